/*
 * Giving slabs to size classes, and taking them back.
 *
 * To release a slab, its class evicts as many of its coldest items as the slab has live ones, wherever those
 * are, and the slab's survivors are copied into the chunks that this frees. Nothing waits for a handle: a
 * release starts only on a slab with no pins, and is abandoned if one appears and stays.
 */
#ifndef DAEMON_ALLOC_SLABS_H
#define DAEMON_ALLOC_SLABS_H

#include "daemon/alloc/allocator.h"

/* A pool's limit, less its share of what is withheld under memory pressure. */
static inline uint32_t slabs_allowed(const struct store *store, const struct pool *pool)
{
    uint32_t total = store->arena.geometry.slab_count;
    uint32_t withheld = store->ledger.header->withheld_slabs;
    uint32_t allowed = likely(withheld == 0)
                           ? pool->slab_limit
                           : (uint32_t)((uint64_t)pool->slab_limit * (total - withheld) / total);

    return allowed > 0 ? allowed : pool->slab_limit > 0;
}

static inline bool slabs_can_grow(const struct store *store, const struct pool *pool)
{
    return store->ledger.header->free_slabs > 0 && pool->slab_count < slabs_allowed(store, pool);
}

/* There is a free slab. */
void slabs_assign_free(struct store *store, struct size_class *class);

/*
 * Starts to release one of the donor's slabs, for `receiver` or for nobody. False if none can be released
 * now.
 */
bool slabs_begin_release(struct allocator *allocator, struct size_class *donor, struct size_class *receiver);

void slabs_advance_releases(struct allocator *allocator);
void slabs_abandon_stuck_releases(struct allocator *allocator);
void slabs_abandon_all_releases(struct allocator *allocator);

/* The chunks that releases under way will bring to the class. */
uint32_t slabs_chunks_coming(const struct allocator *allocator, const struct size_class *class);

/* The slabs that releases under way will take from the class. */
uint32_t slabs_leaving_class(struct allocator *allocator, const struct size_class *class);

/* The slabs that the pool will have when the releases under way are done. */
uint32_t slabs_expected_in_pool(struct allocator *allocator, const struct pool *pool);

#endif
