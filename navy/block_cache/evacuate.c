/*
 * Evacuation: reading condemned regions, to reinsert the records that were hit and to tell the owner of the
 * rest.
 *
 * A record is judged and moved in one step on the owner's thread, and only if the index still points at its
 * old place. So one that was rewritten or removed during the read is simply passed over.
 *
 * If every record were reinserted, eviction would never free anything. So each evicted region allows only
 * half of its bytes to be reinserted, and little of that allowance can be saved up. A record whose
 * reinsertion would have to wait for a free region is evicted instead. To make that rare, inserts leave a
 * batch's worth of the device free.
 */
#include <errno.h>
#include <sys/param.h>

#include "navy/block_cache/format/record.h"
#include "navy/block_cache/region_read.h"

#define RECORDS_PER_POLL 4096
#define SAVED_RESERVES 4 /* lets a few regions in a row survive whole */

void evacuation_init(struct block_cache *cache, uint32_t batch_size)
{
    uint64_t region_size = cache->geometry.region_size;

    if (cache->setup.config->reinsertion_hits == 0)
        return;
    cache->evacuation.reserve = MIN(batch_size * region_size, cache->regions.count * region_size / 4);
    cache->evacuation.allowance = SAVED_RESERVES * cache->evacuation.reserve;
}

void evacuation_earn(struct block_cache *cache, uint32_t victim)
{
    struct evacuation *evacuation = &cache->evacuation;
    uint64_t earned = region_at(&cache->regions, victim)->written / 2;

    evacuation->allowance = MIN(evacuation->allowance + earned, SAVED_RESERVES * evacuation->reserve);
}

static bool may_reinsert(const struct block_cache *cache)
{
    return cache->setup.config->reinsertion_hits > 0 && !cache->setup.switches->hold_for_scan;
}

/* -EAGAIN if it is worth waiting for a write buffer. */
static int reinsert(struct block_cache *cache, const struct navy_record *record)
{
    struct evacuation *evacuation = &cache->evacuation;
    uint64_t size = record_size(record->key_size, record->value_size);

    if (!may_reinsert(cache) || size > evacuation->allowance ||
        block_index_hits(&cache->index, record->hash) < cache->setup.config->reinsertion_hits)
        return -EPERM;

    int error = writer_reinsert(cache, record, evacuation->read->buffer);

    if (error == 0) {
        evacuation->allowance -= size;
        block_cache_count(cache, NAVY_REINSERTIONS, 1);
    }
    return error;
}

/* Returns false if the record has to wait for a later poll. */
static bool evacuate_record(struct block_cache *cache, uint32_t number)
{
    const struct region_read *read = cache->evacuation.read;
    struct navy_record record = region_read_record(read, number);
    uint64_t address = read->records[number].address;

    if (!block_index_points_at(&cache->index, record.hash, address))
        return true;

    bool expired = block_cache_has_expired(cache, &record);
    int error = expired ? -EPERM : reinsert(cache, &record);

    if (error == 0 || error == -EAGAIN)
        return error == 0;
    if (!block_cache_announce(cache, &record, read->buffer,
                              expired ? NAVY_DEPARTURE_EXPIRED : NAVY_DEPARTURE_EVICTED, true))
        return false;
    block_cache_drop(cache, record.hash, address, expired ? NAVY_LOST_EXPIRED : cache->reclaimer.cause);
    return true;
}

/* Returns whether the region is finished with. */
static bool evacuate_some(struct block_cache *cache)
{
    struct evacuation *evacuation = &cache->evacuation;
    uint32_t end = MIN(evacuation->next_record + RECORDS_PER_POLL, evacuation->read->count);

    if (cache->setup.io->failed)
        return true;
    for (; evacuation->next_record < end; evacuation->next_record++)
        if (!evacuate_record(cache, evacuation->next_record))
            return false;
    io_wake(cache->setup.io); /* for the rest, and to start copying what was reinserted */
    return end == evacuation->read->count;
}

static void region_was_read(struct region_read *read)
{
    struct block_cache *cache = read->cache;
    struct evacuation *evacuation = &cache->evacuation;

    evacuation->reading = false;
    evacuation->read = read;
    evacuation->next_record = 0;
    if (read->error < 0)
        cache->reclaimer.fates[read->region] = read->error == -EBADMSG ? REGION_DAMAGED : REGION_UNREADABLE;
}

static bool is_worth_reading(const struct block_cache *cache, uint32_t id)
{
    return cache->setup.switches->watch_departures ||
           (may_reinsert(cache) && region_at(&cache->regions, id)->was_hit);
}

static void begin_region(struct block_cache *cache, uint32_t id)
{
    struct evacuation *evacuation = &cache->evacuation;

    evacuation->reading = region_read_begin(cache, id * cache->geometry.region_size,
                                            sizeof(struct region_read), region_was_read);
    cache->reclaimer.fates[id] = REGION_EVACUATED;
}

bool evacuation_advance(struct block_cache *cache)
{
    struct evacuation *evacuation = &cache->evacuation;
    const struct reclaimer *reclaimer = &cache->reclaimer;

    if (evacuation->reading || (evacuation->read && !evacuate_some(cache)))
        return true;
    region_read_free(evacuation->read);
    evacuation->read = NULL;
    for (uint32_t i = 0; i < reclaimer->victim_count && !evacuation->reading; i++) {
        uint32_t id = reclaimer->victims[i];

        if (reclaimer->fates[id] == REGION_CONDEMNED && is_worth_reading(cache, id))
            begin_region(cache, id);
    }
    return evacuation->reading;
}
