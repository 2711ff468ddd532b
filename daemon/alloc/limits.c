#include "daemon/alloc/limits.h"

#include "daemon/alloc/rebalance.h"
#include "daemon/alloc/shapes.h"
#include "daemon/alloc/slabs.h"
#include "daemon/ranking/ranking.h"

#define MAX_INDEX_EVICTIONS 16384 /* in one round */

/* The smallest items cost the most index for their memory, and they are the many. */
static void relieve_index(struct store *store, struct pool *pool)
{
    struct size_class *classes = pool_classes(store, pool);
    struct size_class *fullest = classes;
    uint64_t excess = pool->items - pool->item_limit;

    for (uint32_t i = 1; i < pool->class_count; i++) {
        if (classes[i].counts[CHUNK_LINKED] > fullest->counts[CHUNK_LINKED])
            fullest = &classes[i];
    }
    excess = excess < MAX_INDEX_EVICTIONS ? excess : MAX_INDEX_EVICTIONS;
    if (ranking_choose_victims(store, fullest, (uint32_t)excess, LEAVES_FOR_INDEX) > 0)
        store->has_work |= pool->items > pool->item_limit;
}

void limits_enforce(struct allocator *allocator, struct pool *pool)
{
    struct store *store = allocator->store;

    if (pool_is_compact(&pool->definition)) {
        shape_recover_spare_chunks(store, pool);
        if (shape_remove_spare_groups(allocator->tiers, pool))
            return;
    }
    if (pool->items > pool->item_limit)
        relieve_index(store, pool);
    /* Half the releases are left for writers that wait. */
    while (allocator->release_count < MAX_RELEASES / 2 &&
           slabs_expected_in_pool(allocator, pool) > slabs_allowed(store, pool) &&
           rebalance_take_slab(allocator, pool, NULL)) {
    }
}
