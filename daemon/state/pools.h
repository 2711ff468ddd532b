/* Finding pools and their size classes. */
#ifndef DAEMON_STATE_POOLS_H
#define DAEMON_STATE_POOLS_H

#include "daemon/state/store.h"

static inline unsigned pool_id(const struct store *store, const struct pool *pool)
{
    return (unsigned)(pool - store->ledger.pools);
}

static inline bool pool_id_is_taken(const struct store *store, uint64_t id)
{
    return id < store->arena.geometry.pool_count && store->ledger.pools[id].class_count > 0;
}

/* NULL unless there is such a pool, and it is not being deleted. */
struct pool *pool_by_id(struct store *store, uint64_t id);
struct pool *pool_by_name(struct store *store, const char *name);

bool pool_is_being_deleted(const struct store *store, uint64_t id);

/* Its smallest class has the rank 0. */
static inline struct size_class *pool_class_by_size(struct store *store, const struct pool *pool,
                                                    uint32_t rank)
{
    return &pool_classes(store, pool)[pool->by_size[rank]];
}

static inline uint32_t class_rank(const struct size_class *class)
{
    return class->supply % MAX_CLASSES;
}

/* The smallest class that holds `size` bytes; NULL if none does. */
struct size_class *pool_class_for(struct store *store, struct pool *pool, uint64_t size);

uint64_t pools_item_count(const struct store *store);

#endif
