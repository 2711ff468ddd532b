/* Pools: shares of the slabs and of the index. The default pool has what the others leave. */
#ifndef DAEMON_DRAM_POOLS_H
#define DAEMON_DRAM_POOLS_H

#include "daemon/cache.h"

#define POOL_REASON_SIZE 256
#define ANY_POOL_ID (-1)

static inline unsigned pool_id(const struct cache *cache, const struct pool *pool)
{
    return (unsigned)(pool - cache->ledger.pools);
}

/* NULL unless there is such a pool, and it is not being deleted. */
struct pool *pool_by_id(struct cache *cache, uint64_t id);
struct pool *pool_by_name(struct cache *cache, const char *name);

bool pool_is_being_deleted(const struct cache *cache, uint64_t id);

/* Whether a new pool could have the name. */
int pool_check_name(struct cache *cache, const char *name, char *reason);

/*
 * Returns the pool's id, which is `id` unless that is ANY_POOL_ID. `reason` (POOL_REASON_SIZE) explains a
 * failure.
 */
int pool_add(struct cache *cache, const struct pool_definition *definition, int id, char *reason);

/* Gives a pool other settings, but for its shape. Its items stay, as far as they fit. */
int pool_redefine(struct cache *cache, struct pool *pool, const struct pool_definition *definition,
                  char *reason);

/* Rounds the size up to whole slabs. */
int pool_move_memory(struct cache *cache, struct pool *from, struct pool *to, uint64_t size, char *reason);

/* The first and the last step of a deletion: clients lose sight of the pool, and its id becomes free. */
void pool_close(struct cache *cache, struct pool *pool);
void pool_forget(struct cache *cache, struct pool *pool);

/* Sets each pool's limits. False if the others leave the default pool nothing. */
bool pools_share_out(struct cache *cache);

/* The smallest class that holds `size` bytes; NULL if none does. */
struct size_class *pool_class_for(struct cache *cache, struct pool *pool, uint64_t size);

uint64_t pools_item_count(const struct cache *cache);

/* For recovery: checks the trusted part of each pool, and resets the rest and the classes. */
bool pools_reset(struct cache *cache);

/* Whether the arena's copy of the pools is intact. */
bool pools_are_published(struct cache *cache);

/* Starts evictions and slab releases in the pools that have more than their share, and advances deletions. */
void pools_enforce_limits(struct cache *cache);

#endif
