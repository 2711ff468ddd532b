/*
 * Deciding which size class gives up a slab, and when.
 *
 * An item stays in its class for about as long as it takes the class to admit its own size again. Slabs move
 * from the class where that takes longest to a class where it is much shorter, which makes a pool behave like
 * one queue.
 */
#ifndef DAEMON_POLICY_REBALANCE_H
#define DAEMON_POLICY_REBALANCE_H

#include "daemon/cache.h"

void rebalance_age_inflows(struct cache *cache, struct pool *pool);

static inline void rebalance_note_inflow(struct cache *cache, struct size_class *class)
{
    struct pool *pool = pool_of(cache, class);

    class->inflow += class->chunk_size;
    pool->inflow += class->chunk_size;
    if (unlikely(pool->inflow > (uint64_t)pool->slab_limit << cache->arena.geometry.slab_shift >> 2))
        rebalance_age_inflows(cache, pool);
}

/* Now and then starts to move a slab to a class that evicts. */
void rebalance_note_evictions(struct cache *cache, struct size_class *class, uint32_t count);

/* Starts to release the pool's least useful slab, however useful that is. False if none can be released now.
 */
bool rebalance_take_slab(struct cache *cache, struct pool *pool, struct size_class *receiver);

#endif
