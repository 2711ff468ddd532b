/* Counting what each size class has lately admitted, hit and missed, for alloc/rebalance.h to weigh. */
#ifndef DAEMON_RANKING_NEEDS_H
#define DAEMON_RANKING_NEEDS_H

#include "daemon/state/store.h"

static inline double recent_hits(const struct size_class *class)
{
    return class->needs.hits + (double)(class->hits - class->needs.hits_counted);
}

void needs_fade(struct store *store, struct pool *pool);

static inline void needs_note_admission(struct store *store, struct size_class *class)
{
    struct pool *pool = pool_of(store, class);

    class->needs.admissions++;
    pool->inflow += class->chunk_size;
    if (unlikely(pool->inflow > (uint64_t)pool->slab_limit << store->arena.geometry.slab_shift >> 2))
        needs_fade(store, pool);
}

/* A replaced item makes room for its successor, so the two together put no pressure on memory. */
static inline void needs_note_replacement(struct size_class *class)
{
    class->needs.admissions = class->needs.admissions > 1 ? class->needs.admissions - 1 : 0;
}

/* A key that the class evicted `distance` evictions ago has come back. */
void needs_note_return(struct store *store, struct size_class *class, uint64_t distance);

/* A write found no chunk of the class. */
void needs_note_wait(struct store *store, struct size_class *class);

#endif
