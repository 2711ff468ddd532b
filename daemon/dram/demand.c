#include "daemon/dram/demand.h"

#include <errno.h>

#include "daemon/dram/evict.h"
#include "daemon/dram/reuse.h"
#include "daemon/dram/slabs.h"
#include "daemon/dram/supplier.h"
#include "daemon/policy/rebalance.h"

/* Pins that last only for a call can make a small pool look hopeless for a moment. */
#define HOPELESS_MS 50

static void enqueue(struct cache *cache, struct demand *demand)
{
    cache_read_clocks(cache);
    demand->since = cache->now_ms;
    demand->hopeless_since = 0;
    TAILQ_INSERT_TAIL(&cache->demands, demand, link);
    cache->has_work = true;
}

void demand_chunk(struct cache *cache, struct demand *demand, struct size_class *class, demand_callback *done)
{
    struct chunk chunk;

    demand->done = done;
    demand->class = class;
    if (supplier_take(cache, class, &chunk)) {
        done(demand, 0, &chunk);
        return;
    }
    supplier_note_shortage(cache, class);
    enqueue(cache, demand);
}

void demand_slot(struct cache *cache, struct demand *demand, uint64_t hash, unsigned pool,
                 demand_callback *done)
{
    *demand = (struct demand){.done = done, .hash = hash, .pool = pool};
    enqueue(cache, demand);
}

/* A pool under its limit is owed a slab by one that is over, which pools_enforce_limits() is seeing to. */
static bool slab_is_coming(struct cache *cache, struct size_class *class)
{
    struct pool *pool = pool_of(cache, class);

    if (slabs_chunks_coming(cache, class) > 0 || cache->release_count == MAX_RELEASES)
        return true;
    if (pool->slab_count < slabs_allowed(cache, pool) && cache->release_count > 0)
        return true;
    return rebalance_take_slab(cache, pool, class);
}

/* When every slab is pinned, a chunk that is too large is better than a failed write. */
static struct size_class *larger_class_with_chunks(struct cache *cache, struct size_class *class)
{
    struct pool *pool = pool_of(cache, class);

    for (class ++; class < pool_classes(cache, pool) + pool->class_count; class ++) {
        if (class->counts[CHUNK_LINKED] + class->counts[CHUNK_FREE] + class->counts[CHUNK_SUPPLIED] > 0)
            return class;
    }
    return NULL;
}

/* False if there is no way to get the demand a chunk. */
static bool arrange_chunk(struct cache *cache, struct demand *demand)
{
    struct size_class *class = demand->class;
    uint32_t leaving = class_leaving(class);

    if (supplier_provide_one(cache, class)) {
        /* Only what flash is holding up needs no further round: its progress brings one. */
        cache->has_work |= !cache->flash || class_leaving(class) != leaving || class->free.count > 0;
        return true;
    }
    if (slab_is_coming(cache, class))
        return true;
    class = larger_class_with_chunks(cache, class);
    if (class) {
        demand->class = class;
        cache->has_work = true;
    }
    return class != NULL;
}

/* 0, -EAGAIN or -ENOMEM. */
static int try_chunk(struct cache *cache, struct demand *demand, struct chunk *out)
{
    if (supplier_take(cache, demand->class, out))
        return 0;
    if (arrange_chunk(cache, demand)) {
        demand->hopeless_since = 0;
        return -EAGAIN;
    }
    reuse_review_unsettled(cache);
    if (demand->hopeless_since == 0)
        demand->hopeless_since = cache->now_ms;
    if (cache->now_ms - demand->hopeless_since < HOPELESS_MS)
        return -EAGAIN;
    demand->class->failures++;
    cache_count(cache, COUNTER_allocation_failures);
    return -ENOMEM;
}

void demands_meet(struct cache *cache)
{
    struct demand *next;
    struct chunk chunk;

    for (struct demand *demand = TAILQ_FIRST(&cache->demands); demand && !cache_is_damaged(cache);
         demand = next) {
        bool wants_chunk = demand->class != NULL;
        int result = wants_chunk ? try_chunk(cache, demand, &chunk)
                                 : evict_for_slot(cache, demand->hash, demand->pool);

        next = TAILQ_NEXT(demand, link);
        if (result == -EAGAIN)
            continue;
        TAILQ_REMOVE(&cache->demands, demand, link);
        demand->done(demand, result, wants_chunk && result == 0 ? &chunk : NULL);
    }
}

void demands_cancel_all(struct cache *cache)
{
    for (struct demand *demand; (demand = TAILQ_FIRST(&cache->demands));) {
        TAILQ_REMOVE(&cache->demands, demand, link);
        demand->done(demand, -ECANCELED, NULL);
    }
}

int64_t demands_longest_wait(const struct cache *cache)
{
    return TAILQ_EMPTY(&cache->demands) ? 0 : cache->now_ms - TAILQ_FIRST(&cache->demands)->since;
}
