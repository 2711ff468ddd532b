/*
 * Lookups and scans. Both wait in one queue until the next poll, which starts them as a batch. Nothing holds
 * a region back for a read: whatever arrives counts only if its checksum fits the region's current sequence
 * and the index still points at it.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "navy/block_cache/block_cache.h"
#include "navy/block_cache/record.h"
#include "navy/units.h"

#define MAX_READS_IN_FLIGHT 128
#define MAX_BYTES_IN_FLIGHT (32 * MIB)

struct read {
    TAILQ_ENTRY(read) link;
    struct block_cache *cache;
    void (*start)(struct read *read);
    void (*finish)(struct read *read, int error);
    struct extent extent; /* what is wanted */
    uint32_t region;
    uint64_t sequence;
    struct navy_buffer *buffer;
    uint64_t buffer_address; /* what is read: the extent, widened to suit the device */
    uint32_t buffer_size;
    void *context;

    struct navy_scan_callbacks scan;
    uint64_t end_cursor;

    navy_found_callback *found;
    uint64_t hash;
    uint32_t key_size;
    uint8_t key[];
};

static struct read *enqueue(struct block_cache *cache, struct extent extent, size_t key_size, void *context)
{
    struct read *read = malloc(sizeof(*read) + key_size);

    if (!read)
        return NULL;
    *read =
        (struct read){.cache = cache, .extent = extent, .context = context, .key_size = (uint32_t)key_size};
    read->region = (uint32_t)(extent.address / cache->geometry.region_size);
    read->sequence = region_at(&cache->regions, read->region)->sequence;
    TAILQ_INSERT_TAIL(&cache->reader.waiting, read, link);
    cache->reader.waiting_count++;
    return read;
}

static void destroy(struct read *read)
{
    buffer_put(&read->cache->setup.io->buffers, read->buffer);
    free(read);
}

static void read_finished(void *context, int error)
{
    struct read *read = context;
    struct reader *reader = &read->cache->reader;

    TAILQ_REMOVE(&reader->in_flight, read, link);
    reader->reads_in_flight--;
    reader->bytes_in_flight -= read->buffer_size;
    if (error == 0)
        block_cache_count(read->cache, NAVY_BYTES_READ, read->buffer_size);
    read->finish(read, error);
}

static uint64_t region_start(const struct read *read)
{
    return read->region * read->cache->geometry.region_size;
}

static uint64_t written_end(const struct read *read)
{
    return region_start(read) + region_at(&read->cache->regions, read->region)->written;
}

/* The extent must start in the written part of its region. */
static void read_from_device(struct read *read)
{
    struct block_cache *cache = read->cache;
    struct io *io = cache->setup.io;
    uint64_t end = round_up(read->extent.address + read->extent.size, io->device->read_alignment);

    read->buffer_address = round_down(read->extent.address, io->device->read_alignment);
    read->buffer_size = (uint32_t)(MIN(end, written_end(read)) - read->buffer_address);
    read->buffer = buffer_get(&io->buffers, read->buffer_size);

    uint64_t offset = cache->setup.plan->device_offset + read->buffer_address;
    int error = read->buffer
                    ? io_submit(io, DEVICE_READ, read->buffer, offset, read->buffer_size, read_finished, read)
                    : -ENOMEM;

    if (error < 0) {
        read->finish(read, error);
        return;
    }
    TAILQ_INSERT_TAIL(&cache->reader.in_flight, read, link);
    cache->reader.reads_in_flight++;
    cache->reader.bytes_in_flight += read->buffer_size;
}

static bool region_is_unchanged(const struct read *read)
{
    return !read->cache->setup.io->failed && read->sequence != 0 &&
           region_at(&read->cache->regions, read->region)->sequence == read->sequence;
}

static bool parse_at(const struct read *read, uint64_t address, struct navy_record *out)
{
    uint64_t offset = address - read->buffer_address;
    const uint8_t *bytes = read->buffer->data + offset;

    if (!record_verify(bytes, read->buffer_size - offset,
                       record_seed(read->cache->setup.nonce, read->sequence, address)))
        return false;
    *out = record_view(bytes);
    return true;
}

static bool has_expired(const struct block_cache *cache, const struct navy_record *record)
{
    const struct navy_host *host = cache->setup.host;

    return record->expiry != 0 && host->now(host->context) >= record->expiry;
}

static void miss(struct read *read)
{
    block_cache_count(read->cache, NAVY_MISSES, 1);
    read->found(read->context, NULL, NULL);
    destroy(read);
}

static void drop_and_miss(struct read *read, enum navy_counter why)
{
    block_cache_drop(read->cache, read->hash, read->extent.address, why);
    miss(read);
}

/* `record` lies in the read's buffer. */
static void deliver(struct read *read, const struct navy_record *record, bool from_memory)
{
    struct navy_buffer *buffer = read->buffer;

    if (record->key_size != read->key_size || memcmp(record->key, read->key, read->key_size) != 0) {
        block_cache_count(read->cache, NAVY_FALSE_POSITIVES, 1);
        miss(read);
    } else if (has_expired(read->cache, record)) {
        drop_and_miss(read, NAVY_LOST_EXPIRED);
    } else {
        block_cache_count(read->cache, NAVY_HITS, 1);
        block_cache_count(read->cache, NAVY_BUFFER_HITS, from_memory);
        buffer->record = *record;
        buffer->record.hash = read->hash;
        read->found(read->context, &buffer->record, buffer);
        free(read);
    }
}

static bool lookup_is_current(const struct read *read)
{
    return region_is_unchanged(read) &&
           block_index_points_at(&read->cache->index, read->hash, read->extent.address);
}

static void finish_lookup(struct read *read, int error)
{
    struct navy_record record;

    if (error == -ENOMEM || !lookup_is_current(read))
        miss(read);
    else if (error < 0)
        drop_and_miss(read, NAVY_LOST_READ_ERROR);
    else if (!parse_at(read, read->extent.address, &record))
        drop_and_miss(read, NAVY_LOST_CORRUPT);
    else
        deliver(read, &record, false);
}

static void deliver_copy(struct read *read, struct navy_record record)
{
    read->buffer = buffer_get(&read->cache->setup.io->buffers, (size_t)record.key_size + record.value_size);
    if (!read->buffer) {
        miss(read);
        return;
    }
    record.key = memcpy(read->buffer->data, record.key, record.key_size);
    record.value = memcpy(read->buffer->data + record.key_size, record.value, record.value_size);
    deliver(read, &record, true);
}

static void start_lookup(struct read *read)
{
    struct navy_record record;

    if (!lookup_is_current(read))
        miss(read);
    else if (read->extent.address < written_end(read))
        read_from_device(read);
    else if (writer_find(read->cache, read->extent.address, &record))
        deliver_copy(read, record);
    else
        drop_and_miss(read, NAVY_LOST_CORRUPT);
}

int reader_lookup(struct block_cache *cache, uint64_t hash, const void *key, size_t key_size,
                  navy_found_callback *found, void *context)
{
    struct extent extent;

    if (!block_index_find(&cache->index, hash, &extent) ||
        extent.address >= cache->geometry.region_count * cache->geometry.region_size)
        return -ENOENT;

    struct read *read = enqueue(cache, extent, key_size, context);

    if (!read)
        return -ENOMEM;
    read->start = start_lookup;
    read->finish = finish_lookup;
    read->found = found;
    read->hash = hash;
    if (key_size > 0)
        memcpy(read->key, key, key_size);
    return 0;
}

static void visit_if_living(void *context, const struct navy_record *record, uint64_t address)
{
    const struct read *read = context;

    if (block_index_points_at(&read->cache->index, record->hash, address) &&
        !has_expired(read->cache, record))
        read->scan.visit(read->context, record);
}

/* Where there is no record (padding, damage, a write lost to a kill), tries each place where one could start.
 */
static void visit_read_records(struct read *read)
{
    uint64_t alignment = UINT64_C(1) << read->cache->geometry.alignment_log2;
    uint64_t address = read->extent.address;
    struct navy_record record;

    while (address < read->extent.address + read->extent.size) {
        if (!parse_at(read, address, &record)) {
            address += alignment;
            continue;
        }
        record.hash = read->cache->setup.host->hash(record.key, record.key_size);
        visit_if_living(read, &record, address);
        address += round_up(record_size(record.key_size, record.value_size), alignment);
    }
}

static uint64_t cursor_after_region(const struct read *read)
{
    const struct block_cache *cache = read->cache;

    for (uint32_t id = read->region + 1; !cache->setup.io->failed && id < cache->regions.count; id++)
        if (region_at(&cache->regions, id)->sequence != 0)
            return cache->setup.plan->device_offset + id * cache->geometry.region_size;
    return read->end_cursor;
}

static void finish_scan(struct read *read, int error)
{
    uint64_t end = read->extent.address + read->extent.size;
    bool unchanged = region_is_unchanged(read);

    if (unchanged && error == 0)
        visit_read_records(read);

    /* Buffers that were written during the read are no longer in memory, and make another part. */
    bool more = unchanged && written_end(read) > end;

    if (unchanged && !more)
        writer_visit(read->cache, read->region, visit_if_living, read);
    read->scan.done(read->context,
                    more ? read->cache->setup.plan->device_offset + end : cursor_after_region(read));
    destroy(read);
}

static void start_scan(struct read *read)
{
    if (!region_is_unchanged(read) || written_end(read) <= read->extent.address) {
        finish_scan(read, 0);
        return;
    }
    read->extent.size = (uint32_t)(written_end(read) - read->extent.address);
    read_from_device(read);
}

int reader_scan(struct block_cache *cache, uint64_t address, uint64_t end_cursor,
                const struct navy_scan_callbacks *callbacks, void *context)
{
    if (address % DEVICE_BLOCK != 0 || address >= cache->geometry.region_count * cache->geometry.region_size)
        return -EINVAL;

    struct read *read = enqueue(cache, (struct extent){.address = address}, 0, context);

    if (!read)
        return -ENOMEM;
    read->start = start_scan;
    read->finish = finish_scan;
    read->scan = *callbacks;
    read->end_cursor = end_cursor;
    return 0;
}

static bool can_start(const struct reader *reader)
{
    return reader->waiting_count > 0 && reader->reads_in_flight < MAX_READS_IN_FLIGHT &&
           reader->bytes_in_flight < MAX_BYTES_IN_FLIGHT;
}

void reader_advance(struct block_cache *cache)
{
    struct reader *reader = &cache->reader;

    /* Callbacks may add to the queue without end; what they add waits for the next poll. */
    for (unsigned left = reader->waiting_count; left > 0 && can_start(reader); left--) {
        struct read *read = TAILQ_FIRST(&reader->waiting);

        TAILQ_REMOVE(&reader->waiting, read, link);
        reader->waiting_count--;
        read->start(read);
    }
    if (can_start(reader))
        io_wake(cache->setup.io);
}

void reader_stop(struct block_cache *cache)
{
    TAILQ_CONCAT(&cache->reader.waiting, &cache->reader.in_flight, link);
    for (struct read *read = TAILQ_FIRST(&cache->reader.waiting), *next; read; read = next) {
        next = TAILQ_NEXT(read, link);
        destroy(read);
    }
}
