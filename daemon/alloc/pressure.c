#include "daemon/alloc/pressure.h"

#include <sys/param.h>

#include "daemon/system/host.h"
#include "daemon/system/log.h"
#include "proto/units.h"
#include "shm/crash_point.h"

#define CALM_INTERVAL_MS 500 /* otherwise it looks at every round */
#define STALL_WINDOW_MS 1000
#define REGROWTH_DELAY_MS 2000
#define STALL_STEP 32  /* a stall costs this fraction of the slabs */
#define GROWTH_STEP 32 /* and one look brings back at most this one */
#define BYTES_A_ROUND (8u << 20)

static bool has_stalled(struct memory_watch *watch, int64_t now)
{
    int64_t elapsed = now - watch->stall_read_at;

    if (elapsed < STALL_WINDOW_MS)
        return false;

    uint64_t stalls[STALL_SCOPES];
    uint64_t pages_scanned = host_pages_scanned();
    bool stalled = false;

    host_memory_stalls(stalls);
    /*
     * The host's stalls include those of a neighbour at its own cgroup's limit, which a smaller cache would
     * not help. So they count only while the host itself is reclaiming.
     */
    if (pages_scanned == watch->pages_scanned)
        watch->stalls[STALLS_OF_HOST] = stalls[STALLS_OF_HOST];
    watch->pages_scanned = pages_scanned;
    for (unsigned i = 0; i < STALL_SCOPES; i++) {
        stalled |= watch->stall_read_at != 0 && stalls[i] > watch->stalls[i] &&
                   (stalls[i] - watch->stalls[i]) * 1000 / (uint64_t)elapsed > watch->options->max_pressure;
        watch->stalls[i] = stalls[i];
    }
    watch->stall_read_at = now;
    return stalled;
}

/* Counted from what has been given back, as the readings do not yet show the rest. */
static uint64_t slabs_to_withhold(struct allocator *allocator, uint64_t available, bool stalled)
{
    struct store *store = allocator->store;
    struct memory_watch *watch = allocator->memory_watch;
    const struct ledger *ledger = store->ledger.header;
    unsigned shift = store->arena.geometry.slab_shift;
    uint64_t slabs = store->arena.geometry.slab_count;
    uint64_t least = watch->options->min_available;

    if (available < least || stalled) {
        uint64_t wanted = ledger->given_back_slabs +
                          (available < least ? ((least - available) >> shift) + 1 : 0) +
                          (stalled ? slabs / STALL_STEP + 1 : 0);

        watch->short_at = store->now_ms;
        return MAX(wanted, ledger->withheld_slabs);
    }
    if (store->now_ms - watch->short_at < REGROWTH_DELAY_MS)
        return ledger->withheld_slabs;

    /* Half as much again must be left, so that slabs do not go back and forth. */
    uint64_t spare = (available - least - MIN(available - least, least / 2)) >> shift;
    uint64_t wanted =
        ledger->given_back_slabs - MIN(ledger->given_back_slabs, MIN(spare, slabs / GROWTH_STEP + 1));

    return MIN(wanted, ledger->withheld_slabs);
}

static void log_change(uint32_t before, uint32_t after, uint64_t available, bool stalled)
{
    char text[PROTO_SIZE_TEXT];

    if (before == 0 && after > 0)
        log_warning("giving memory back: %s is available%s", proto_format_size(available, text),
                    stalled ? ", and tasks are stalling" : "");
    else if (before > 0 && after == 0)
        log_info("memory is no longer short, and the cache has its full size again");
}

void memory_watch_look(struct allocator *allocator)
{
    struct store *store = allocator->store;
    struct memory_watch *watch = allocator->memory_watch;
    struct ledger *ledger = store->ledger.header;

    if (!watch || store->now_ms < watch->next_look_at)
        return;
    if (!watch->options->oom_protection) {
        ledger->withheld_slabs = 0;
        return;
    }

    uint64_t available = host_available_memory();
    bool stalled = has_stalled(watch, store->now_ms);
    uint64_t most = store->arena.geometry.slab_count * watch->options->max_shrink / OPTION_ONE;
    uint64_t wanted = slabs_to_withhold(allocator, available, stalled);
    uint32_t withheld = (uint32_t)MIN(wanted, most);
    bool calm =
        withheld == 0 && available / 2 > watch->options->min_available + store->arena.geometry.size / 2;

    log_change(ledger->withheld_slabs, withheld, available, stalled);
    ledger->withheld_slabs = withheld;
    watch->next_look_at = store->now_ms + (calm ? CALM_INTERVAL_MS : 0);
}

static uint64_t offset_of(const struct store *store, const struct slab *slab)
{
    return (uint64_t)slab_number(store, slab) << store->arena.geometry.slab_shift;
}

static bool give_back(struct store *store, struct slab *slab)
{
    atomic_store(&slab->given_back, true);
    crash_point("slab-given-back");
    store->ledger.header->free_slabs--;
    store->ledger.header->given_back_slabs++;
    store_count(store, COUNTER_slabs_given_back);
    return shared_memory_punch(store->arena_descriptor, offset_of(store, slab),
                               arena_slab_size(&store->arena)) == 0;
}

/* Punching a hole splits a huge page. Joining it again would fill any other hole in it. */
static void restore_huge_pages(struct store *store, const struct slab *slab)
{
    uint64_t slab_size = arena_slab_size(&store->arena);
    uint64_t start = offset_of(store, slab) / HUGE_PAGE_SIZE * HUGE_PAGE_SIZE;
    uint64_t size = slab_size > HUGE_PAGE_SIZE ? slab_size : HUGE_PAGE_SIZE;

    if (__atomic_load_n(&store->ledger.header->huge_page_bytes, __ATOMIC_RELAXED) == 0 ||
        start + size > store->arena.geometry.size)
        return;
    for (uint64_t offset = start; offset < start + size; offset += slab_size) {
        const struct slab *neighbour = slab_by_number(store, offset / slab_size);

        if (neighbour && neighbour->given_back)
            return;
    }
    shared_memory_collapse(store->arena.base + start, size);
}

static bool take_again(struct allocator *allocator, struct slab *slab)
{
    struct store *store = allocator->store;
    struct ledger *ledger = store->ledger.header;

    if (shared_memory_reserve(store->arena_descriptor, offset_of(store, slab),
                              arena_slab_size(&store->arena)) < 0) {
        ledger->withheld_slabs = ledger->given_back_slabs; /* /dev/shm has filled up meanwhile */
        allocator->memory_watch->short_at = store->now_ms;
        allocator->memory_watch->next_look_at = store->now_ms + REGROWTH_DELAY_MS;
        return false;
    }
    atomic_store(&slab->given_back, false);
    crash_point("slab-taken-again");
    ledger->free_slabs++;
    ledger->given_back_slabs--;
    store_count(store, COUNTER_slabs_taken_again);
    restore_huge_pages(store, slab);
    return true;
}

/* Every pool is allowed at least one slab, which can leave fewer to give than are withheld. */
static uint32_t slabs_to_give(struct store *store)
{
    uint32_t total = store->arena.geometry.slab_count;
    uint32_t withheld = store->ledger.header->withheld_slabs;
    uint32_t owed = 0;

    for (uint32_t id = 0; withheld > 0 && id < store->arena.geometry.pool_count; id++) {
        const struct pool *pool = &store->ledger.pools[id];

        if (pool->class_count > 0)
            owed += pool->definition.stage == POOL_IN_USE ? slabs_allowed(store, pool) : pool->slab_count;
    }
    return MIN(withheld, total - MIN(total, owed));
}

void memory_watch_settle(struct allocator *allocator)
{
    struct store *store = allocator->store;
    const struct ledger *ledger = store->ledger.header;
    uint32_t wanted = slabs_to_give(store);
    bool shrinking = ledger->given_back_slabs < wanted;
    uint32_t budget = BYTES_A_ROUND >> store->arena.geometry.slab_shift;

    if (likely(ledger->given_back_slabs == wanted) || !allocator->memory_watch ||
        (shrinking && ledger->free_slabs == 0))
        return;
    for (uint32_t i = store->arena.geometry.slab_count; i-- > 0 && ledger->given_back_slabs != wanted;) {
        struct slab *slab = &store->ledger.slabs[i];

        if (slab->taken_pages > 0 || slab->given_back == shrinking)
            continue;
        if (!(shrinking ? give_back(store, slab) : take_again(allocator, slab)))
            return;
        if (--budget == 0) {
            store->has_work = true;
            return;
        }
    }
}
