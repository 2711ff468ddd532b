/*
 * Slabs and their pages. Pools get whole slabs, because that is how clients tell an item's pool. Within a
 * pool, memory goes to size classes by the page. Both are numbered from the start of the arena.
 */
#ifndef DAEMON_STATE_PAGES_H
#define DAEMON_STATE_PAGES_H

#include <sys/param.h>

#include "daemon/state/store.h"

/* NULL unless the number is that of a slab. */
static inline struct slab *slab_by_number(struct store *store, uint64_t number)
{
    uint64_t index = number - store->arena.geometry.first_slab;

    return likely(index < store->arena.geometry.slab_count) ? &store->ledger.slabs[index] : NULL;
}

static inline uint32_t slab_number(const struct store *store, const struct slab *slab)
{
    return (uint32_t)(slab - store->ledger.slabs) + store->arena.geometry.first_slab;
}

static inline uint32_t pages_per_slab(const struct store *store)
{
    return UINT32_C(1) << (store->arena.geometry.slab_shift - store->page_shift);
}

static inline uint32_t slab_first_page(const struct store *store, const struct slab *slab)
{
    return slab_number(store, slab) * pages_per_slab(store);
}

/* NULL unless the page is in a slab. */
static inline struct slab *slab_of_page(struct store *store, uint32_t page)
{
    return slab_by_number(store, page >> (store->arena.geometry.slab_shift - store->page_shift));
}

static inline uint32_t page_of(const struct store *store, item_ref ref)
{
    return (uint32_t)(ref * 8 >> store->page_shift);
}

/* Rounded up. */
static inline uint32_t pages_for(const struct store *store, uint64_t bytes)
{
    return (uint32_t)((bytes + (UINT64_C(1) << store->page_shift) - 1) >> store->page_shift);
}

static inline bool slab_is_of(const struct store *store, const struct slab *slab, const struct pool *pool)
{
    return slab && slab->taken_pages > 0 && &store->ledger.pools[slab->pool] == pool;
}

static inline bool slab_is_free(const struct slab *slab)
{
    return slab && slab->taken_pages == 0 && !slab->given_back;
}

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

/* How many free slabs the pool may take. */
static inline uint32_t slabs_open_to(const struct store *store, const struct pool *pool)
{
    uint32_t allowed = slabs_allowed(store, pool);

    return MIN(store->ledger.header->free_slabs, allowed - MIN(allowed, pool->slab_count));
}

/* Of the slabs that it has. */
static inline uint32_t pool_free_pages(const struct store *store, const struct pool *pool)
{
    return pool->slab_count * pages_per_slab(store) - pool->taken_pages;
}

/* Pages from `first` up to `end`. */
struct page_range {
    uint32_t first;
    uint32_t end;
};

/* The first page in the range that is taken, or that is not; the range's end if there is none. */
uint32_t pages_find(const struct store *store, struct page_range range, bool taken);

/* Takes those that are not taken yet. Their slabs are the pool's, or free. */
void pages_take(struct store *store, struct pool *pool, struct page_range range);
/* Frees those that are taken and in no run. */
void pages_free_unused(struct store *store, struct page_range range);

/* An item that starts in the page expires then. */
static inline void pages_note_expiry(struct store *store, uint32_t page, uint32_t expiry)
{
    struct slab *slab = slab_of_page(store, page);

    store->page_expiries[page] = MIN(store->page_expiries[page], expiry);
    slab->soonest_expiry = MIN(slab->soonest_expiry, expiry);
    store->soonest_expiry = MIN(store->soonest_expiry, expiry);
}

#endif
