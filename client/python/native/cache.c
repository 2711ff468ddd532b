/* Whether a cache is open. A close waits for the calls that other threads are still making. */
#include "module.h"

bool cache_is_open(const struct cache *cache)
{
    if (cache->client && !cache->closed)
        return true;
    PyErr_SetString(PyExc_ValueError, "the cache is closed");
    return false;
}

void cache_close_if_unused(struct cache *cache)
{
    if (cache->closed && cache->callers == 0) {
        hc_close(cache->client);
        cache->client = NULL;
    }
}

void cache_leave(struct cache *cache)
{
    cache->callers--;
    cache_close_if_unused(cache);
}
