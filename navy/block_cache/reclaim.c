/*
 * Eviction. The index does not say which entries point into a region, and reading the region to find out
 * would double the device's traffic and could fail. So victims are condemned in batches, a 64th of the cache
 * at a time, and one pass over the index, a slice in each poll, removes the entries of them all. That makes
 * 64 sequential passes for each turnover of the device, whatever its size. A kill in the middle only leaves
 * the victims with fewer entries.
 *
 * Victims are read first only if someone wants their records: see evacuate.c.
 */
#include <sys/param.h>

#include "navy/block_cache/block_cache.h"

#define BATCHES 64
#define MIN_REGIONS_FOR_SPARE 32

uint32_t reclaim_batch_size(const struct block_cache *cache)
{
    return MAX(cache->regions.count / BATCHES, 1);
}

/* Inserts carry on during a sweep, in the index's slack. */
bool reclaim_index_is_full(const struct block_cache *cache)
{
    uint64_t capacity = cache->geometry.item_capacity;

    return cache->index.state->count >= capacity + capacity / 32;
}

/* A small cache cannot afford an idle region, and its sweeps are too short to need one. */
static bool needs_regions(const struct block_cache *cache)
{
    const struct regions *regions = &cache->regions;
    uint32_t spare = regions->count < MIN_REGIONS_FOR_SPARE ? 0 : MAX(regions->count / BATCHES / 2, 1);
    uint64_t size = cache->geometry.region_size;

    return cache->reclaimer.region_wanted ||
           (spare > 0 && regions->free_count * size < spare * size + cache->evacuation.reserve);
}

/* Returns NULL if there is no victim, or its writes are still to finish. */
static const struct region *condemn_one(struct block_cache *cache)
{
    uint32_t id = regions_next_victim(&cache->regions);

    if (id == NO_REGION)
        return NULL;
    if (id == cache->regions.open) {
        if (cache->reclaimer.sweeping)
            return NULL;
        writer_close_region(cache);
        io_wake(cache->setup.io); /* the next poll writes its last buffer */
    }
    if (writer_has_region(cache, id))
        return NULL;
    regions_take_victim(&cache->regions, id);
    cache->reclaimer.fates[id] = REGION_CONDEMNED;
    cache->reclaimer.victims[cache->reclaimer.victim_count++] = id;
    cache->reclaimer.sweeping = true;
    evacuation_earn(cache, id);
    return region_at(&cache->regions, id);
}

static void condemn_for_space(struct block_cache *cache)
{
    uint32_t wanted = reclaim_batch_size(cache);

    cache->reclaimer.cause = NAVY_LOST_EVICTED;
    while (wanted > 0 && condemn_one(cache))
        wanted--;
}

static void condemn_for_index(struct block_cache *cache)
{
    const struct region *region;
    uint64_t records = 0;

    cache->reclaimer.cause = NAVY_LOST_INDEX_FULL;
    while (records < cache->geometry.item_capacity / BATCHES && (region = condemn_one(cache)))
        records += region->records;
}

static bool is_any(const void *context, uint64_t address)
{
    (void)context;
    (void)address;
    return true;
}

/* With no region in use, a full index can only be damage, and no eviction would ever cure it. */
static void reset_index(struct block_cache *cache)
{
    block_cache_count(cache, NAVY_LOST_CORRUPT,
                      block_index_sweep(&cache->index, 0, cache->geometry.bucket_count, is_any, NULL));
    block_index_rebuild(&cache->index);
    block_cache_made_room(cache);
}

static void consider_sweep(struct block_cache *cache)
{
    struct reclaimer *reclaimer = &cache->reclaimer;

    reclaimer->next_bucket = 0;
    if (cache->setup.io->failed) {
        /* Emptying the filter spares other processes from asking for what cannot be read. */
        reclaimer->cause = NAVY_LOST_OUT_OF_SERVICE;
        reclaimer->sweeping = cache->index.state->count > 0;
    } else if (needs_regions(cache)) {
        condemn_for_space(cache);
    } else if (cache->index.state->count > cache->geometry.item_capacity) {
        if (cache->regions.queue_length == 0)
            reset_index(cache);
        else
            condemn_for_index(cache);
    }
}

/*
 * Evacuation has dealt with every record that it could read, so an entry that still points into an evacuated
 * region is lost to whatever spoilt that read. The other victims of the batch are not affected.
 */
static enum navy_counter loss_by_fate(const struct reclaimer *reclaimer, enum region_fate fate)
{
    if (fate == REGION_DAMAGED)
        return NAVY_LOST_CORRUPT;
    return fate == REGION_UNREADABLE ? NAVY_LOST_READ_ERROR : reclaimer->cause;
}

/* Returns whether the sweep is to remove the entry. */
static bool count_if_condemned(const void *context, uint64_t address)
{
    const struct block_cache *cache = context;
    uint64_t id = address / cache->geometry.region_size;
    enum region_fate fate = id < cache->regions.count ? cache->reclaimer.fates[id] : REGION_CONDEMNED;

    if (fate == REGION_SPARED && cache->reclaimer.cause != NAVY_LOST_OUT_OF_SERVICE)
        return false;
    block_cache_count(cache, loss_by_fate(&cache->reclaimer, fate), 1);
    return true;
}

static void finish_sweep(struct block_cache *cache)
{
    struct reclaimer *reclaimer = &cache->reclaimer;

    while (reclaimer->victim_count > 0) {
        uint32_t id = reclaimer->victims[--reclaimer->victim_count];

        reclaimer->fates[id] = REGION_SPARED;
        regions_free(&cache->regions, id);
        block_cache_count(cache, NAVY_REGIONS_EVICTED, 1);
    }
    /* All is gone, whatever a damaged count says; otherwise the sweeps would never end. */
    if (reclaimer->cause == NAVY_LOST_OUT_OF_SERVICE)
        cache->index.state->count = 0;
    reclaimer->sweeping = false;
    reclaimer->region_wanted = false;
    block_cache_made_room(cache);
}

void reclaim_advance(struct block_cache *cache)
{
    struct reclaimer *reclaimer = &cache->reclaimer;

    if (!reclaimer->sweeping)
        consider_sweep(cache);
    if (!reclaimer->sweeping || evacuation_advance(cache))
        return;

    uint64_t end = MIN(reclaimer->next_bucket + BUCKETS_PER_POLL, cache->geometry.bucket_count);

    block_index_sweep(&cache->index, reclaimer->next_bucket, end, count_if_condemned, cache);
    reclaimer->next_bucket = end;
    if (end == cache->geometry.bucket_count) {
        if (reader_needs_victims(cache))
            return; /* the end of that read brings another poll */
        finish_sweep(cache);
    }
    io_wake(cache->setup.io);
}
