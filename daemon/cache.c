#include "daemon/cache.h"

#include "daemon/state/demands.h"
#include "daemon/tiers/open.h"

static void connect_layers(struct cache *cache)
{
    cache->tiers.store = cache->allocator.store = cache->scanner.store = &cache->store;
    cache->allocator.tiers = cache->scanner.tiers = &cache->tiers;
    cache->scanner.allocator = &cache->allocator;
}

void cache_prepare(struct cache *cache, const char *instance)
{
    *cache = (struct cache){.store = store_closed(instance)};
    connect_layers(cache);
}

void cache_initialise(struct cache *cache)
{
    store_initialise(&cache->store);
    cache->last_second_at = cache->store.now_ms;
}

int cache_open_clients(struct cache *cache)
{
    struct store *store = &cache->store;

    journals_open(&cache->tiers.journals, store->instance, store->ledger.header->identity.arena_id);
    return registry_open(&store->registry, store->instance, &store->ledger);
}

void cache_close(struct cache *cache)
{
    if (cache->store.demands.tqh_last)
        demands_cancel_all(&cache->store);
    flash_close(&cache->tiers);
    journals_close(&cache->tiers.journals);
    runs_close(&cache->store);
    store_close(&cache->store);
    cache_prepare(cache, cache->store.instance);
}

void cache_transfer(struct cache *to, struct cache *from)
{
    *to = *from;
    connect_layers(to);
    cache_initialise(to);
    cache_prepare(from, to->store.instance);
}
