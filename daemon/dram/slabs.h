/*
 * Giving slabs to size classes, and taking them back.
 *
 * To release a slab, its class evicts as many of its coldest items as the slab has live ones, wherever those
 * are, and the slab's survivors are copied into the chunks that this frees. Nothing waits for a handle: a
 * release starts only on a slab with no pins, and is abandoned if one appears and stays.
 */
#ifndef DAEMON_DRAM_SLABS_H
#define DAEMON_DRAM_SLABS_H

#include "daemon/dram/chunks.h"

/* A pool's limit, less its share of what is withheld under memory pressure. */
static inline uint32_t slabs_allowed(const struct cache *cache, const struct pool *pool)
{
    uint32_t total = cache->arena.geometry.slab_count;
    uint32_t withheld = cache->ledger.header->withheld_slabs;
    uint32_t allowed = likely(withheld == 0)
                           ? pool->slab_limit
                           : (uint32_t)((uint64_t)pool->slab_limit * (total - withheld) / total);

    return allowed > 0 ? allowed : pool->slab_limit > 0;
}

static inline bool slabs_can_grow(const struct cache *cache, const struct pool *pool)
{
    return cache->ledger.header->free_slabs > 0 && pool->slab_count < slabs_allowed(cache, pool);
}

/* There is a free slab. */
void slabs_assign_free(struct cache *cache, struct size_class *class);

/*
 * Starts to release one of the donor's slabs, for `receiver` or for nobody. False if none can be released
 * now.
 */
bool slabs_begin_release(struct cache *cache, struct size_class *donor, struct size_class *receiver);

void slabs_advance_releases(struct cache *cache);
void slabs_abandon_stuck_releases(struct cache *cache);
void slabs_abandon_all_releases(struct cache *cache);

/* The chunks that releases under way will bring to the class. */
uint32_t slabs_chunks_coming(const struct cache *cache, const struct size_class *class);

/* The slabs that releases under way will take from the class. */
uint32_t slabs_leaving_class(struct cache *cache, const struct size_class *class);

/* The slabs that the pool will have when the releases under way are done. */
uint32_t slabs_expected_in_pool(struct cache *cache, const struct pool *pool);

#endif
