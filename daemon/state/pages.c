#include "daemon/state/pages.h"

static bool is_taken(const struct store *store, uint32_t page)
{
    return store->taken_pages[page / 64] >> page % 64 & 1;
}

uint32_t pages_find(const struct store *store, struct page_range range, bool taken)
{
    for (uint32_t page = range.first; page < range.end; page = (page / 64 + 1) * 64) {
        uint64_t word = store->taken_pages[page / 64];
        uint64_t found = (taken ? word : ~word) >> page % 64;

        if (found)
            return MIN(page + (uint32_t)__builtin_ctzll(found), range.end);
    }
    return range.end;
}

static void assign_slab(struct store *store, struct slab *slab, struct pool *pool)
{
    slab->pool = (uint8_t)(pool - store->ledger.pools);
    atomic_store(&store->arena.owners[slab_number(store, slab)], slab->pool);
    store->ledger.header->free_slabs--;
    pool->slab_count++;
    pool->newest_gap = (uint32_t)(slab - store->ledger.slabs);
    store->page_generation++;
}

void pages_take(struct store *store, struct pool *pool, struct page_range range)
{
    for (uint32_t page = range.first; page < range.end; page++) {
        struct slab *slab = slab_of_page(store, page);

        if (is_taken(store, page))
            continue;
        if (slab->taken_pages++ == 0)
            assign_slab(store, slab, pool);
        store->taken_pages[page / 64] |= UINT64_C(1) << page % 64;
        pool->taken_pages++;
    }
}

void pages_free_unused(struct store *store, struct page_range range)
{
    for (uint32_t page = range.first; page < range.end; page++) {
        struct slab *slab = slab_of_page(store, page);
        struct pool *pool = &store->ledger.pools[slab->pool];

        if (!is_taken(store, page) || store->nodes.spans[page])
            continue;
        store->taken_pages[page / 64] &= ~(UINT64_C(1) << page % 64);
        store->page_generation++;
        pool->taken_pages--;
        pool->newest_gap = (uint32_t)(slab - store->ledger.slabs);
        if (--slab->taken_pages == 0) {
            pool->slab_count--;
            store->ledger.header->free_slabs++;
            store->next_free_slab = MIN(store->next_free_slab, pool->newest_gap);
        }
    }
}
