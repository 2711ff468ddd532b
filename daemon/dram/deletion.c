#include "daemon/dram/deletion.h"

#include "daemon/dram/demand.h"
#include "daemon/dram/pools.h"
#include "daemon/dram/slabs.h"
#include "daemon/dram/supplier.h"
#include "daemon/events/purge.h"
#include "shm/crash_point.h"

#define RETRY_MS 100

static uint64_t bit_of(const struct cache *cache, const struct pool *pool)
{
    return UINT64_C(1) << pool_id(cache, pool);
}

/* In every round, as a recovery, or a writer that was waiting, sets the supplies going again. */
static void stop_supplies(struct cache *cache, struct pool *pool)
{
    struct size_class *classes = pool_classes(cache, pool);

    for (struct size_class *each = classes; each < classes + pool->class_count; each++) {
        each->target = 0;
        if (each->head != each->tail)
            supplier_withdraw(cache, each);
    }
}

void deletion_begin(struct cache *cache, struct pool *pool)
{
    pool->definition.stage = POOL_PURGING;
    atomic_signal_fence(memory_order_seq_cst);
    crash_point("pool-doomed");
    pool_close(cache, pool);
    stop_supplies(cache, pool);
}

static bool is_flushing(struct cache *cache, const struct pool *pool)
{
    for (uint32_t i = 0; i < pool->class_count; i++) {
        if (pool_classes(cache, pool)[i].counts[CHUNK_FLUSHING] > 0)
            return true;
    }
    return false;
}

static void purged(struct cache *cache, int error, void *context)
{
    struct pool *pool = context;

    cache->deletions.purging &= ~bit_of(cache, pool);
    if (error < 0) {
        cache->deletions.retry_at = cache->now_ms + RETRY_MS;
        return;
    }
    pool->definition.stage = POOL_DRAINING;
    crash_point("pool-purged");
    cache->has_work = true;
}

/* What is on its way to flash has to arrive first, or the purge could pass it by. */
static void begin_purge(struct cache *cache, struct pool *pool)
{
    if ((cache->deletions.purging & bit_of(cache, pool)) || cache->now_ms < cache->deletions.retry_at ||
        is_flushing(cache, pool))
        return;
    cache->deletions.purging |= bit_of(cache, pool);

    int error = purge_begin(cache, &(struct purge_filter){.by_pool = true, .pool = pool_id(cache, pool)},
                            purged, pool);

    if (error < 0)
        purged(cache, error, pool);
}

/* Those published after the purge. The policy would spare the ones that their writers still hold. */
static void evict_latecomers(struct cache *cache, const struct pool *pool)
{
    for (uint32_t i = 0; i < cache->arena.geometry.slab_count && pool->items > 0; i++) {
        struct slab *slab = &cache->ledger.slabs[i];
        const struct size_class *class = slab_class(cache, slab);

        if (!class || pool_of(cache, class) != pool)
            continue;
        for (uint32_t rank = 0; rank < class->chunks_per_slab && slab->linked > 0; rank++) {
            struct chunk chunk = chunk_in_slab(cache, slab, rank);

            if (chunk.node->state == CHUNK_LINKED) {
                chunk_leave(cache, &chunk);
                chunk_condemn(cache, &chunk, VICTIM_FOR_MEMORY);
            }
        }
    }
}

/* False if every slab that is left is pinned. */
static bool release_slabs(struct cache *cache, struct pool *pool)
{
    struct size_class *classes = pool_classes(cache, pool);
    bool progressing = false;

    for (struct size_class *each = classes; each < classes + pool->class_count; each++) {
        /* Half the releases are left for writers that wait. */
        while (each->slab_count > slabs_leaving_class(cache, each) &&
               cache->release_count < MAX_RELEASES / 2 && slabs_begin_release(cache, each, NULL)) {
        }
        progressing |= slabs_leaving_class(cache, each) > 0;
    }
    return progressing || cache->release_count >= MAX_RELEASES / 2;
}

static bool is_awaited(struct cache *cache, const struct pool *pool)
{
    const struct demand *demand;

    TAILQ_FOREACH(demand, &cache->demands, link)
    {
        if (demand->class && pool_of(cache, demand->class) == pool)
            return true;
    }
    return slabs_expected_in_pool(cache, pool) > 0;
}

static void drain(struct cache *cache, struct pool *pool)
{
    evict_latecomers(cache, pool);
    /* Looking for a slab without pins takes a scan, and a handle can be held for days. */
    if (deletion_awaits_clients(cache, pool))
        return;
    if (pool->slab_count == 0 && !is_awaited(cache, pool)) {
        pool_forget(cache, pool);
    } else if (!release_slabs(cache, pool) && pool->slab_count > 0) {
        cache->deletions.held |= bit_of(cache, pool);
    }
    pools_share_out(cache);
}

void deletion_advance(struct cache *cache, struct pool *pool)
{
    stop_supplies(cache, pool);
    if (pool->definition.stage == POOL_PURGING)
        begin_purge(cache, pool);
    else
        drain(cache, pool);
}

bool deletion_awaits_clients(const struct cache *cache, const struct pool *pool)
{
    return cache->deletions.held & bit_of(cache, pool);
}
