#include "daemon/alloc/expiry.h"

#define STEPS_A_ROUND 8192 /* chunks, pages and slabs looked at */
#define WORTH_WAITING_FOR (STEPS_A_ROUND / 64)

/* The ranks of the chunks that start in the page, and then of those that start in the next. */
static uint32_t first_rank_in(const struct store *store, const struct run *run, uint32_t page)
{
    uint64_t offset = (uint64_t)page << store->page_shift;
    uint64_t start = run->first_ref * 8;
    uint32_t size = run->class->chunk_size;

    return offset <= start ? 0 : (uint32_t)MIN((offset - start + size - 1) / size, run->span.count);
}

static bool may_expire(const struct chunk *chunk)
{
    return chunk->node->state == CHUNK_LINKED && chunk->node->expires;
}

/* Returns the number of chunks in the page. */
static uint32_t reap_page(struct store *store, uint32_t page)
{
    struct run *run = run_at(store, page);
    uint32_t first = run ? first_rank_in(store, run, page) : 0;
    uint32_t end = run ? first_rank_in(store, run, page + 1) : 0;

    store->page_expiries[page] = UINT32_MAX;
    for (uint32_t rank = first; rank < end; rank++) {
        struct chunk chunk = chunk_in_run(run, rank);

        if (may_expire(&chunk))
            __builtin_prefetch(chunk_item(store, &chunk));
    }
    for (uint32_t rank = first; rank < end; rank++) {
        struct chunk chunk = chunk_in_run(run, rank);

        if (may_expire(&chunk) && has_expired(item_expiry(chunk_item(store, &chunk)), store->now))
            chunk_make_victim(store, &chunk, LEAVES_FOR_MEMORY);
        else if (may_expire(&chunk))
            chunk_note_expiry(store, &chunk);
    }
    return end - first;
}

/* Returns the steps taken. If those reach `limit` it may have stopped short, and the slab is still due. */
static uint32_t reap_slab(struct store *store, struct slab *slab, uint32_t limit)
{
    uint32_t soonest = UINT32_MAX;
    uint32_t steps = 0;

    for (uint32_t page = slab_first_page(store, slab); page < slab_first_page(store, slab + 1); page++) {
        if (store->page_expiries[page] <= store->now && steps < limit)
            steps += reap_page(store, page);
        soonest = MIN(soonest, store->page_expiries[page]);
    }
    slab->soonest_expiry = soonest;
    return steps + pages_per_slab(store) / 8;
}

void expiry_reap(struct allocator *allocator)
{
    struct store *store = allocator->store;
    uint32_t *cursor = &allocator->next_to_reap;
    uint32_t victims = state_list(store, CHUNK_VICTIM)->count;

    allocator->reaped_pool = NULL;
    if (*cursor == 0 && store->soonest_expiry > store->now)
        return;
    /* A lap works out the soonest expiry anew, while admissions go on lowering it. */
    if (*cursor == 0)
        store->soonest_expiry = UINT32_MAX;
    for (uint32_t steps = 0; *cursor < store->arena.geometry.slab_count; ++*cursor, steps++) {
        struct slab *slab = &store->ledger.slabs[*cursor];

        if (slab->soonest_expiry <= store->now && steps < STEPS_A_ROUND)
            steps += reap_slab(store, slab, STEPS_A_ROUND - steps);
        store->soonest_expiry = MIN(store->soonest_expiry, slab->soonest_expiry);
        if (steps >= STEPS_A_ROUND) {
            *cursor += slab->soonest_expiry > store->now;
            store->has_work = true;
            if (state_list(store, CHUNK_VICTIM)->count - victims >= WORTH_WAITING_FOR)
                allocator->reaped_pool = &store->ledger.pools[slab->pool];
            return;
        }
    }
    *cursor = 0;
}
