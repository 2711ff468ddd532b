#include "daemon/state/pools.h"

bool pool_is_being_deleted(const struct store *store, uint64_t id)
{
    return pool_id_is_taken(store, id) && store->ledger.pools[id].definition.stage != POOL_IN_USE;
}

struct pool *pool_by_id(struct store *store, uint64_t id)
{
    return pool_id_is_taken(store, id) && !pool_is_being_deleted(store, id) ? &store->ledger.pools[id] : NULL;
}

struct pool *pool_by_name(struct store *store, const char *name)
{
    for (uint32_t id = 0; id < store->arena.geometry.pool_count; id++) {
        struct pool *pool = pool_by_id(store, id);

        if (pool && strcmp(pool->definition.name, name) == 0)
            return pool;
    }
    return NULL;
}

struct size_class *pool_class_for(struct store *store, struct pool *pool, uint64_t size)
{
    uint32_t low = 0;

    for (uint32_t high = pool->class_count; low < high;) {
        uint32_t middle = (low + high) / 2;

        if (pool->chunk_sizes[pool->by_size[middle]] < size)
            low = middle + 1;
        else
            high = middle;
    }
    return low < pool->class_count ? pool_class_by_size(store, pool, low) : NULL;
}

uint64_t pools_item_count(const struct store *store)
{
    uint64_t items = 0;

    for (uint32_t id = 0; id < store->arena.geometry.pool_count; id++)
        items += store->ledger.pools[id].items;
    return items;
}
