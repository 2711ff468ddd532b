#include "daemon/scan/deletion.h"

#include "daemon/alloc/pool_admin.h"
#include "daemon/alloc/releases.h"
#include "daemon/scan/purge.h"
#include "daemon/state/demands.h"
#include "daemon/state/pools.h"
#include "daemon/state/supplies.h"
#include "shm/crash_point.h"

#define RETRY_MS 100
#define RUNS_A_ROUND 16

static uint64_t bit_of(const struct store *store, const struct pool *pool)
{
    return UINT64_C(1) << pool_id(store, pool);
}

/* In every round, as a recovery, or a writer that was waiting, sets the supplies going again. */
static void stop_supplies(struct store *store, struct pool *pool)
{
    struct size_class *classes = pool_classes(store, pool);

    for (struct size_class *each = classes; each < classes + pool->class_count; each++) {
        each->target = 0;
        if (each->head != each->tail)
            supplies_withdraw(store, each);
    }
}

void deletion_begin(struct store *store, struct pool *pool)
{
    pool->definition.stage = POOL_PURGING;
    atomic_signal_fence(memory_order_seq_cst);
    crash_point("pool-doomed");
    pool_close(store, pool);
    stop_supplies(store, pool);
}

static bool is_flushing(struct store *store, const struct pool *pool)
{
    for (uint32_t i = 0; i < pool->class_count; i++) {
        if (pool_classes(store, pool)[i].counts[CHUNK_FLUSHING] > 0)
            return true;
    }
    return false;
}

static void purged(struct scanner *scanner, int error, void *context)
{
    struct store *store = scanner->store;
    struct pool *pool = context;

    scanner->deletions.purging &= ~bit_of(store, pool);
    if (error < 0) {
        scanner->deletions.retry_at = store->now_ms + RETRY_MS;
        return;
    }
    pool->definition.stage = POOL_DRAINING;
    crash_point("pool-purged");
    store->has_work = true;
}

/* What is on its way to flash has to arrive first, or the purge could pass it by. */
static void begin_purge(struct scanner *scanner, struct pool *pool)
{
    struct store *store = scanner->store;

    if ((scanner->deletions.purging & bit_of(store, pool)) || store->now_ms < scanner->deletions.retry_at ||
        is_flushing(store, pool))
        return;
    scanner->deletions.purging |= bit_of(store, pool);

    int error = purge_begin(scanner, &(struct purge_filter){.by_pool = true, .pool = pool_id(store, pool)},
                            purged, pool);

    if (error < 0)
        purged(scanner, error, pool);
}

/* Those published after the purge. The policy would spare the ones that their writers still hold. */
static void evict_latecomers(struct store *store, const struct pool *pool)
{
    for (uint32_t i = 0; i < pool->class_count; i++) {
        const struct size_class *class = &pool_classes(store, pool)[i];
        struct roster *roster = roster_of(store, class);

        for (uint32_t left = RUNS_A_ROUND; left > 0 && class->counts[CHUNK_LINKED] > 0; left--) {
            roster->hand_span = (roster->hand_span + 1) % roster->span_count;
            run_make_victims(store, class_run(store, class, roster->hand_span));
            store->has_work = true;
        }
    }
}

/* False if every slab that is left is pinned. */
static bool release_slabs(struct allocator *allocator, struct pool *pool)
{
    while (releases_take_slab(allocator, pool)) {
    }
    return allocator->release_count > 0;
}

static bool is_awaited(struct allocator *allocator, const struct pool *pool)
{
    const struct demand *demand;

    TAILQ_FOREACH(demand, &allocator->store->demands, in_list) {
        if (demand->class && pool_of(allocator->store, demand->class) == pool)
            return true;
    }
    return releases_pages(allocator, pool, 0) > 0;
}

static void drain(struct scanner *scanner, struct pool *pool)
{
    struct store *store = scanner->store;

    evict_latecomers(store, pool);
    /* Looking for a slab without pins takes a scan, and a handle can be held for days. */
    if (deletion_awaits_clients(scanner, pool))
        return;
    if (pool->slab_count == 0 && !is_awaited(scanner->allocator, pool)) {
        pool_forget(store, pool);
    } else if (!release_slabs(scanner->allocator, pool) && pool->slab_count > 0) {
        scanner->deletions.held |= bit_of(store, pool);
    }
    pools_share_out(store);
}

void deletion_advance(struct scanner *scanner, struct pool *pool)
{
    stop_supplies(scanner->store, pool);
    if (pool->definition.stage == POOL_PURGING)
        begin_purge(scanner, pool);
    else
        drain(scanner, pool);
}

bool deletion_awaits_clients(const struct scanner *scanner, const struct pool *pool)
{
    return scanner->deletions.held & bit_of(scanner->store, pool);
}
