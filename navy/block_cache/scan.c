/*
 * Scans. Each part reads one region from the device, and then visits whatever that region has in write
 * buffers. A record that could not be read might be readable later, and the caller may be scanning in order
 * to remove it. So before such a part is done, a pass over the index, a slice in each poll, drops every
 * record that was missed.
 */
#include <errno.h>
#include <sys/param.h>

#include "navy/block_cache/region_read.h"
#include "navy/units.h"

struct scan {
    struct region_read read; /* first */
    struct navy_scan_callbacks callbacks;
    void *context;
    uint64_t end_cursor;
    uint64_t next_bucket;
    bool dropping_all; /* the device is out of service, so the scan ends here */
};

static void visit_if_living(void *context, const struct navy_record *record, uint64_t address)
{
    const struct scan *scan = context;
    const struct block_cache *cache = scan->read.cache;

    if (block_index_points_at(&cache->index, record->hash, address) &&
        !block_cache_has_expired(cache, record))
        scan->callbacks.visit(scan->context, record);
}

static uint64_t cursor_after_region(const struct scan *scan)
{
    const struct block_cache *cache = scan->read.cache;

    for (uint32_t id = scan->read.region + 1; !cache->setup.io->failed && id < cache->regions.count; id++)
        if (region_at(&cache->regions, id)->sequence != 0)
            return cache->setup.plan->device_offset + id * cache->geometry.region_size;
    return scan->end_cursor;
}

static void finish(struct scan *scan)
{
    struct region_read *read = &scan->read;
    const struct block_cache *cache = read->cache;
    uint64_t end = read->address + read->size;
    bool current = region_read_is_current(read);

    for (uint32_t i = 0; current && i < read->count; i++) {
        struct navy_record record = region_read_record(read, i);

        visit_if_living(scan, &record, read->records[i].address);
    }

    /* Buffers that were written during the read are no longer in memory, and make another part. */
    bool more = current && block_cache_written_end(cache, read->region) > end;

    if (current && !more)
        writer_visit(cache, read->region, visit_if_living, scan);
    scan->callbacks.done(scan->context,
                         more ? cache->setup.plan->device_offset + end : cursor_after_region(scan));
    region_read_free(read);
}

static bool is_unreadable(const void *context, uint64_t address)
{
    const struct region_read *read = context;

    return read->cache->setup.io->failed || region_read_missed(read, address);
}

/* Returns whether there is more to do. */
static bool drop_some_unreadable(struct scan *scan)
{
    const struct region_read *read = &scan->read;
    struct block_cache *cache = read->cache;
    bool failed = cache->setup.io->failed;

    if (!failed && (read->error == 0 || !region_read_is_current(read)))
        return false;
    if (failed && !scan->dropping_all)
        scan->next_bucket = 0;
    scan->dropping_all = failed;

    uint64_t end = MIN(scan->next_bucket + BUCKETS_PER_POLL, cache->geometry.bucket_count);

    block_cache_count(cache, failed ? NAVY_LOST_OUT_OF_SERVICE : block_cache_loss(read->error),
                      block_index_sweep(&cache->index, scan->next_bucket, end, is_unreadable, read));
    scan->next_bucket = end;
    return end < cache->geometry.bucket_count;
}

bool scan_advance(struct block_cache *cache)
{
    struct region_read *read = TAILQ_FIRST(&cache->scans);

    if (!read)
        return false;
    if (!drop_some_unreadable((struct scan *)read)) {
        TAILQ_REMOVE(&cache->scans, read, in_list);
        finish((struct scan *)read);
    }
    if (TAILQ_EMPTY(&cache->scans))
        return false;
    io_wake(cache->setup.io);
    return true;
}

static void region_was_read(struct region_read *read)
{
    TAILQ_INSERT_TAIL(&read->cache->scans, read, in_list);
}

int scan_begin(struct block_cache *cache, uint64_t address, uint64_t end_cursor,
               const struct navy_scan_callbacks *callbacks, void *context)
{
    if (address % DEVICE_BLOCK != 0 || address >= cache->geometry.region_count * cache->geometry.region_size)
        return -EINVAL;

    struct scan *scan = (struct scan *)region_read_begin(cache, address, sizeof(*scan), region_was_read);

    if (!scan)
        return -ENOMEM;
    scan->callbacks = *callbacks;
    scan->context = context;
    scan->end_cursor = end_cursor;
    return 0;
}
