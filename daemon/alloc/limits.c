#include "daemon/alloc/limits.h"

#include <math.h>

#include "daemon/alloc/releases.h"
#include "daemon/alloc/shapes.h"

#define MAX_INDEX_EVICTIONS 16384 /* in one round */

/*
 * A slot is a slot, so here an item's size does not count. NULL if `passed` has every class that has items.
 */
static struct size_class *coldest_class(struct store *store, const struct pool *pool, const bool *passed)
{
    struct size_class *classes = pool_classes(store, pool);
    struct size_class *coldest = NULL;
    float least = INFINITY;

    for (uint32_t i = 0; i < pool->class_count; i++) {
        if (passed[i] || classes[i].counts[CHUNK_LINKED] == 0)
            continue;

        const struct appraisal *appraisal = victims_appraise(store, &classes[i], 1);

        if (appraisal->victim_worth < least) {
            least = appraisal->victim_worth;
            coldest = &classes[i];
        }
    }
    return coldest;
}

/* Returns how many of the `excess` items it could not find. */
static uint32_t relieve_index(struct store *store, const struct pool *pool, uint32_t excess, enum reach reach)
{
    bool passed[MAX_CLASSES] = {false};

    for (struct size_class *class;
         excess > 0 && !store_is_damaged(store) && (class = coldest_class(store, pool, passed));) {
        uint32_t wanted = MIN(excess, roster_of(store, class)->appraisal.shelf_life);
        uint32_t chosen = victims_choose(store, class, wanted, LEAVES_FOR_INDEX, reach);

        passed[class - pool_classes(store, pool)] = chosen == 0;
        excess -= chosen;
        store->has_work |= chosen > 0 && pool->items > pool->item_limit;
    }
    return excess;
}

void limits_enforce(struct allocator *allocator, struct pool *pool)
{
    struct store *store = allocator->store;

    if (pool_is_compact(&pool->definition)) {
        shape_recover_spare_chunks(store, pool);
        if (shape_remove_spare_groups(allocator->tiers, pool))
            return;
    }
    if (pool->items > pool->item_limit) {
        uint32_t excess = (uint32_t)MIN(pool->items - pool->item_limit, MAX_INDEX_EVICTIONS);

        relieve_index(store, pool, relieve_index(store, pool, excess, REACH_IDLE), REACH_IN_USE);
    }
    while (pool->slab_count > slabs_allowed(store, pool) + releases_slabs_leaving(allocator, pool) &&
           releases_take_slab(allocator, pool)) {
    }
}
