#include "daemon/alloc/releases.h"

#include "daemon/alloc/cutting.h"
#include "daemon/alloc/windows.h"
#include "daemon/state/supplies.h"

static unsigned count_at_depth(const struct allocator *allocator, unsigned depth)
{
    unsigned count = 0;

    for (unsigned i = 0; i < allocator->release_count; i++)
        count += allocator->releases[i].depth == depth;
    return count;
}

bool releases_have_room(const struct allocator *allocator, unsigned depth)
{
    return depth < RELEASE_DEPTHS && count_at_depth(allocator, depth) < RELEASES_PER_DEPTH;
}

/* Sends the run's free chunks through CHUNK_FREE, which parks or unparks them. */
static void set_draining(struct store *store, struct run *run, bool is_draining)
{
    run->is_draining = is_draining;
    for (uint32_t rank = 0; rank < run->span.count; rank++) {
        struct chunk chunk = chunk_in_run(run, rank);

        if (is_draining && chunk.node->state == CHUNK_SUPPLIED && run->class->head != run->class->tail)
            supplies_withdraw(store, run->class);
        if (chunk.node->state == (is_draining ? CHUNK_FREE : CHUNK_PARKED))
            chunk_move(store, &chunk, CHUNK_FREE);
    }
}

void releases_begin(struct allocator *allocator, struct release release)
{
    struct store *store = allocator->store;

    pages_take(store, release.pool, release.pages);
    for (uint32_t page = release.pages.first; page < release.pages.end; page++) {
        if (run_at(store, page) && !run_at(store, page)->is_draining)
            set_draining(store, run_at(store, page), true);
    }
    allocator->releases[allocator->release_count++] = release;
    allocator->releases_begun++;
    store->has_work = true;
}

struct run *release_next_run(const struct store *store, const struct release *release, uint32_t page)
{
    for (; page < release->pages.end; page++) {
        if (run_at(store, page) && run_at(store, page)->is_draining)
            return run_at(store, page);
    }
    return NULL;
}

static uint32_t find_page(const struct store *store, struct page_range pages, bool in_run)
{
    while (pages.first < pages.end && (run_at(store, pages.first) != NULL) != in_run)
        pages.first++;
    return pages.first;
}

/* Returns whether the receiver got a run. */
static bool hand_over(struct store *store, const struct release *release)
{
    struct size_class *receiver = release->receiver;
    uint32_t wanted = cutting_run_pages(store, receiver, release->chunks);
    struct page_range rest = release->pages;
    struct run_place place;

    while ((rest.first = find_page(store, rest, false)) < rest.end) {
        struct page_range space = {rest.first, find_page(store, rest, true)};

        if (cutting_place(store, receiver, space, wanted, &place))
            return cutting_cut(store, receiver, &place);
        rest.first = space.end;
    }
    return false;
}

static void count_release(struct store *store, const struct release *release, bool is_abandoned)
{
    struct ledger *ledger = store->ledger.header;

    if (is_abandoned) {
        store_count(store, COUNTER_slab_releases_abandoned);
        return;
    }
    ledger->released_pages += release->pages.end - release->pages.first;
    ledger->counters[COUNTER_slab_releases] += ledger->released_pages / pages_per_slab(store);
    ledger->released_pages %= pages_per_slab(store);
}

void releases_end(struct allocator *allocator, struct release *release)
{
    struct store *store = allocator->store;
    struct size_class *receiver = release->receiver;
    bool is_abandoned = false;

    for (struct run *run; (run = release_next_run(store, release, release->pages.first));) {
        set_draining(store, run, false);
        is_abandoned = true;
    }
    if (receiver && release->pool->definition.stage == POOL_IN_USE && !store_is_damaged(store)) {
        is_abandoned = !hand_over(store, release);
        receiver->failed_releases = is_abandoned ? (uint8_t)MIN(receiver->failed_releases + 1, UINT8_MAX) : 0;
    }
    count_release(store, release, is_abandoned);
    pages_free_unused(store, release->pages);
    *release = allocator->releases[--allocator->release_count];
    store->has_work = true;
}

void releases_abandon_all(struct allocator *allocator)
{
    while (allocator->release_count > 0)
        releases_end(allocator, &allocator->releases[0]);
}

uint32_t releases_chunks_coming(const struct allocator *allocator, const struct size_class *class,
                                unsigned depth)
{
    uint32_t chunks = 0;

    for (const struct release *each = allocator->releases;
         each < allocator->releases + allocator->release_count; each++)
        chunks += each->receiver == class && each->is_awaited && each->depth >= depth ? each->chunks : 0;
    return chunks;
}

bool releases_are_for(const struct allocator *allocator, const struct size_class *class)
{
    for (unsigned i = 0; i < allocator->release_count; i++) {
        if (allocator->releases[i].receiver == class)
            return true;
    }
    return false;
}

uint32_t releases_pages(const struct allocator *allocator, const struct pool *pool, unsigned depth)
{
    uint32_t pages = 0;

    for (const struct release *each = allocator->releases;
         each < allocator->releases + allocator->release_count; each++)
        pages += each->pool == pool && each->depth >= depth ? each->pages.end - each->pages.first : 0;
    return pages;
}

uint32_t releases_slabs_leaving(const struct allocator *allocator, const struct pool *pool)
{
    uint32_t slabs = 0;

    for (unsigned i = 0; i < allocator->release_count; i++)
        slabs += (!pool || allocator->releases[i].pool == pool) && !allocator->releases[i].receiver;
    return slabs;
}

bool releases_take_slab(struct allocator *allocator, struct pool *pool)
{
    struct page_range pages;

    /* Half the places are left for writers that wait. */
    if (count_at_depth(allocator, 0) >= RELEASES_PER_DEPTH / 2 || !windows_find_slab(allocator, pool, &pages))
        return false;
    releases_begin(allocator, (struct release){pool, pages, .reach = REACH_IN_USE});
    return true;
}
