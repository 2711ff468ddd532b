#include "daemon/alloc/windows.h"

#include <math.h>

#include "daemon/alloc/cutting.h"
#include "daemon/state/pins.h"

#define DONOR_RUNS_TRIED 4
#define SLABS_COMPARED 8
#define PAGES_SEARCHED 16384 /* when the donor's runs will not do */
#define NODES_SAMPLED 8
#define MERGED_CHUNKS 4
#define BYSTANDER_WEIGHT 16 /* moving another class's items also means finding room for them */
#define REMNANT_NODES 64    /* how many nodes a pinned chunk is expected to need room for, behind it */

struct search {
    struct allocator *allocator;
    const struct pool *pool;
    const struct size_class *receiver;
    const struct size_class *donor;
    uint32_t wanted;
    struct page_range best;
    float least_cost;
    bool may_merge; /* the window may take in runs of the receiver's */
};

static bool is_being_released(const struct allocator *allocator, struct page_range pages)
{
    for (unsigned i = 0; i < allocator->release_count; i++) {
        if (allocator->releases[i].pages.first < pages.end && pages.first < allocator->releases[i].pages.end)
            return true;
    }
    return false;
}

/* The end of the last pinned chunk that would keep any of the pages, as a page; 0 if there is none. */
static uint32_t end_of_pins(struct store *store, struct run *run, struct page_range pages)
{
    if (run->pinned_in_scan != store->pins.scan)
        return 0;
    if (run->is_remnant)
        return run->pages.end;

    uint64_t margin = (uint64_t)MIN(run->span.count, REMNANT_NODES) * NODE_SIZE;
    uint64_t start = run->first_ref * 8;
    uint32_t size = run->class->chunk_size;
    uint64_t end = (uint64_t)pages.end << store->page_shift;

    for (uint32_t rank = (uint32_t)MIN((end - start + size - 1) / size, run->span.count); rank > 0; rank--) {
        uint32_t kept_until = MIN(pages_for(store, start + (uint64_t)rank * size + margin), run->pages.end);

        if (kept_until <= pages.first)
            break;
        if (pin_set_has(&store->pins, chunk_in_run(run, rank - 1).ref))
            return kept_until;
    }
    return 0;
}

/* In pages: a little for each, and more for the share that holds items. */
static float cost_of_run(const struct search *search, const struct run *run)
{
    unsigned linked = 0;

    for (uint64_t i = 0; i < NODES_SAMPLED; i++)
        linked +=
            span_node(&run->span, (uint32_t)(i * run->span.count / NODES_SAMPLED))->state == CHUNK_LINKED;
    return (float)((run->pages.end - run->pages.first) * (linked + 1)) *
           (run->class == search->donor ? 1 : BYSTANDER_WEIGHT);
}

/*
 * Weighs a window over the pages. Returns 0, or if they cannot be had, the first page that is worth trying
 * next.
 */
static uint32_t weigh(struct search *search, struct page_range pages)
{
    struct store *store = search->allocator->store;
    struct page_range window = pages;
    float cost = 0;

    for (uint32_t page = pages.first; page < pages.end;) {
        struct run *run = run_at(store, page);

        if (!slab_is_of(store, slab_of_page(store, page), search->pool))
            return (page / pages_per_slab(store) + 1) * pages_per_slab(store);
        if (!run) {
            page++;
            continue;
        }

        uint32_t obstacle = run->class == search->receiver && !search->may_merge
                                ? run->pages.end
                                : end_of_pins(store, run, pages);

        if (obstacle)
            return obstacle;
        cost += cost_of_run(search, run);
        window = (struct page_range){MIN(window.first, run->pages.first), MAX(window.end, run->pages.end)};
        page = run->pages.end;
    }
    if (cost < search->least_cost && !is_being_released(search->allocator, window)) {
        search->least_cost = cost;
        search->best = window;
    }
    return 0;
}

/* Tries the places where a run or a gap begins. */
static void search_range(struct search *search, struct page_range range)
{
    struct store *store = search->allocator->store;
    struct run_place place;

    for (uint32_t page = range.first; page < range.end;) {
        uint32_t length = search->wanted;
        const struct run *run = run_at(store, page);

        /* The lead may call for more. */
        while (
            !cutting_place(store, search->receiver, (struct page_range){page, page + length}, length, &place))
            length += length / 8 + 1;

        uint32_t next = weigh(search, place.pages);

        if (next == 0)
            next = run ? run->pages.end : pages_find(store, (struct page_range){page, range.end}, true);
        page = MAX(next, page + 1);
    }
}

static bool search_near_donor(struct search *search, uint32_t wanted)
{
    struct store *store = search->allocator->store;
    uint32_t count = class_run_count(store, search->donor);
    uint32_t first = allocator_random(search->allocator, count);

    search->wanted = wanted;
    for (uint32_t i = 0; i < MIN(count, DONOR_RUNS_TRIED); i++) {
        struct page_range pages = class_run(store, search->donor, (first + i) % count)->pages;

        search_range(search, pages);
        if (pages.end - pages.first < search->wanted)
            search_range(search,
                         (struct page_range){pages.end - MIN(pages.end, search->wanted), pages.first});
    }
    return !isinf(search->least_cost);
}

/* Calls `visit` for the pool's slabs from a random one on, until it has had enough. */
static void search_slabs(struct search *search, bool (*visit)(struct search *, struct page_range, uint32_t))
{
    struct store *store = search->allocator->store;
    uint32_t count = store->arena.geometry.slab_count;
    uint32_t first = allocator_random(search->allocator, count);
    uint32_t visited = 0;

    for (uint32_t i = 0; i < count; i++) {
        const struct slab *slab = &store->ledger.slabs[(first + i) % count];
        struct page_range pages = {slab_first_page(store, slab), slab_first_page(store, slab + 1)};

        if (slab_is_of(store, slab, search->pool) &&
            (!visit(search, pages, ++visited) || visited * pages_per_slab(store) >= PAGES_SEARCHED))
            return;
    }
}

static bool try_within_slab(struct search *search, struct page_range slab, uint32_t visited)
{
    (void)visited;
    search_range(search, slab);
    return isinf(search->least_cost);
}

static bool try_whole_slab(struct search *search, struct page_range slab, uint32_t visited)
{
    weigh(search, slab);
    return isinf(search->least_cost) || visited < SLABS_COMPARED;
}

enum window_kind windows_find(struct allocator *allocator, const struct need *need,
                              const struct size_class *donor, uint32_t wanted, struct page_range *out)
{
    struct store *store = allocator->store;
    const struct size_class *receiver = need->class;
    struct search search = {allocator, pool_of(store, receiver), receiver, donor, .least_cost = INFINITY};
    uint32_t least = pages_for(store, receiver->chunk_size + NODE_SIZE);

    pins_scan_if_old(store);
    if (!search_near_donor(&search, wanted) && !search_near_donor(&search, least)) {
        /* Short runs that lie between the receiver's own could otherwise never be had. */
        search.may_merge = need->depth == 0;
        if (!search.may_merge ||
            !search_near_donor(&search, cutting_run_pages(store, receiver, MERGED_CHUNKS))) {
            search.may_merge = false;
            search.wanted = least;
            search_slabs(&search, try_within_slab);
        }
    }
    *out = search.best;
    return isinf(search.least_cost) ? WINDOW_NONE : search.may_merge ? WINDOW_MERGING : WINDOW_PLAIN;
}

bool windows_find_slab(struct allocator *allocator, const struct pool *pool, struct page_range *out)
{
    struct search search = {allocator, pool, .least_cost = INFINITY};

    pins_scan_if_old(allocator->store);
    search_slabs(&search, try_whole_slab);
    *out = search.best;
    return !isinf(search.least_cost);
}
