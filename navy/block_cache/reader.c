/*
 * Lookups and extractions. Both wait in one queue until the next poll, which starts them as a batch. Nothing
 * holds a region back for a lookup: whatever arrives counts only if its checksum fits the region's current
 * sequence and the index still points at it. An extraction has no entry any more, so its region waits for it.
 *
 * A chore verifies the checksum, and the index is asked after that. A record that is still in a write buffer
 * is delivered where it lies.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "navy/block_cache/block_cache.h"
#include "navy/block_cache/format/record.h"
#include "navy/units.h"

#define MAX_READS_IN_FLIGHT 128
#define MAX_BYTES_IN_FLIGHT (32 * MIB)

struct read {
    struct chore verify; /* first */
    TAILQ_ENTRY(read) in_list;
    struct block_cache *cache;
    bool extracting;
    bool counts;          /* in the statistics and the eviction order */
    struct extent extent; /* what is wanted */
    uint32_t region;
    uint64_t sequence;
    struct navy_buffer *buffer;
    uint64_t buffer_address; /* what is read: the extent, widened to suit the device */
    uint32_t buffer_size;
    bool intact; /* the chore's verdict */
    navy_found_callback *found;
    void *context;
    uint64_t hash;
    uint32_t key_size;
    uint8_t key[];
};

static void destroy(struct read *read)
{
    buffer_put(&read->cache->setup.io->buffers, read->buffer);
    free(read);
}

static uint64_t offset_in_buffer(const struct read *read)
{
    return read->extent.address - read->buffer_address;
}

static void verify(struct chore *chore)
{
    struct read *read = (struct read *)chore;
    uint64_t offset = offset_in_buffer(read);

    read->intact = record_verify(read->buffer->data + offset, read->buffer_size - offset,
                                 record_seed(read->cache->setup.nonce, read->sequence, read->extent.address));
}

static void miss(struct read *read)
{
    block_cache_count(read->cache, NAVY_MISSES, read->counts);
    read->found(read->context, NULL, NULL);
    destroy(read);
}

static void drop_and_miss(struct read *read, enum navy_counter why)
{
    block_cache_drop(read->cache, read->hash, read->extent.address, why);
    miss(read);
}

static void count_hit(const struct read *read, bool from_memory)
{
    struct block_cache *cache = read->cache;

    block_cache_count(cache, NAVY_HITS, 1);
    block_cache_count(cache, NAVY_BUFFER_HITS, from_memory);
    block_index_count_hit(&cache->index, read->hash);
    regions_count_hit(&cache->regions, read->region);
}

/* `record` lies in the read's buffer. */
static void deliver(struct read *read, struct navy_record record, bool from_memory)
{
    record.hash = read->hash;
    if (record.key_size != read->key_size || memcmp(record.key, read->key, read->key_size) != 0) {
        block_cache_count(read->cache, NAVY_FALSE_POSITIVES, read->counts);
        miss(read);
    } else if (!read->extracting && block_cache_has_expired(read->cache, &record)) {
        block_cache_announce(read->cache, &record, read->buffer, NAVY_DEPARTURE_EXPIRED, false);
        drop_and_miss(read, NAVY_LOST_EXPIRED);
    } else {
        if (read->counts)
            count_hit(read, from_memory);
        read->found(read->context, &record, read->buffer);
        free(read);
    }
}

static bool lookup_is_current(const struct read *read)
{
    return block_cache_region_is(read->cache, read->region, read->sequence) &&
           (read->extracting || block_index_points_at(&read->cache->index, read->hash, read->extent.address));
}

static void finish_lookup(struct read *read, int error)
{
    if (error == -ENOMEM || !lookup_is_current(read))
        miss(read);
    else if (error < 0)
        drop_and_miss(read, NAVY_LOST_READ_ERROR);
    else if (!read->intact)
        drop_and_miss(read, NAVY_LOST_CORRUPT);
    else
        deliver(read, record_view(read->buffer->data + offset_in_buffer(read)), false);
}

static void land(struct read *read, int error)
{
    struct reader *reader = &read->cache->reader;

    TAILQ_REMOVE(&reader->in_flight, read, in_list);
    reader->reads_in_flight--;
    reader->bytes_in_flight -= read->buffer_size;
    finish_lookup(read, error);
}

static void verified(struct chore *chore)
{
    land((struct read *)chore, 0);
}

static void read_finished(void *context, int error)
{
    struct read *read = context;

    if (error < 0) {
        land(read, error);
        return;
    }
    block_cache_count(read->cache, NAVY_BYTES_READ, read->buffer_size);
    read->verify.size = read->buffer_size;
    chores_add(read->cache->setup.chores, &read->verify);
}

/* The extent must start in the written part of its region. */
static void read_from_device(struct read *read)
{
    struct block_cache *cache = read->cache;
    struct io *io = cache->setup.io;
    uint64_t end = round_up(read->extent.address + read->extent.size, io->device->read_alignment);

    read->buffer_address = round_down(read->extent.address, io->device->read_alignment);
    read->buffer_size =
        (uint32_t)(MIN(end, block_cache_written_end(cache, read->region)) - read->buffer_address);
    read->buffer = buffer_get(&io->buffers, read->buffer_size);

    uint64_t offset = cache->setup.plan->device_offset + read->buffer_address;
    int error = read->buffer
                    ? io_submit(io, DEVICE_READ, read->buffer, offset, read->buffer_size, read_finished, read)
                    : -ENOMEM;

    if (error < 0) {
        finish_lookup(read, error);
        return;
    }
    TAILQ_INSERT_TAIL(&cache->reader.in_flight, read, in_list);
    cache->reader.reads_in_flight++;
    cache->reader.bytes_in_flight += read->buffer_size;
}

static void read_from_memory(struct read *read)
{
    struct reader *reader = &read->cache->reader;
    struct navy_record record;
    int error = writer_find(read->cache, read->extent.address, &record, &read->buffer);

    if (error == 0) {
        deliver(read, record, true);
    } else if (error == -EAGAIN) {
        TAILQ_INSERT_TAIL(&reader->parked, read, in_list);
        reader->waiting_count++;
    } else {
        drop_and_miss(read, NAVY_LOST_CORRUPT);
    }
}

static void start_lookup(struct read *read)
{
    if (!lookup_is_current(read))
        miss(read);
    else if (read->extent.address < block_cache_written_end(read->cache, read->region))
        read_from_device(read);
    else
        read_from_memory(read);
}

static int enqueue(struct block_cache *cache, const struct read *request, const void *key)
{
    struct extent extent;

    if (!block_index_find(&cache->index, request->hash, &extent) ||
        extent.address >= cache->geometry.region_count * cache->geometry.region_size)
        return -ENOENT;

    struct read *read = malloc(sizeof(*read) + request->key_size);

    if (!read)
        return -ENOMEM;
    *read = *request;
    read->verify.run = verify;
    read->verify.done = verified;
    read->cache = cache;
    read->extent = extent;
    read->region = (uint32_t)(extent.address / cache->geometry.region_size);
    read->sequence = region_at(&cache->regions, read->region)->sequence;
    if (read->key_size > 0)
        memcpy(read->key, key, read->key_size);
    TAILQ_INSERT_TAIL(&cache->reader.waiting, read, in_list);
    cache->reader.waiting_count++;
    return 0;
}

int reader_lookup(struct block_cache *cache, uint64_t hash, const void *key, size_t key_size, bool peeking,
                  navy_found_callback *found, void *context)
{
    struct read request = {
        .found = found, .context = context, .hash = hash, .key_size = (uint32_t)key_size, .counts = !peeking};

    return enqueue(cache, &request, key);
}

int reader_extract(struct block_cache *cache, uint64_t hash, const void *key, size_t key_size,
                   navy_found_callback *found, void *context)
{
    struct read request = {
        .found = found, .context = context, .hash = hash, .key_size = (uint32_t)key_size, .extracting = true};
    int error = enqueue(cache, &request, key);

    if (block_index_remove(&cache->index, hash))
        block_cache_count(cache, NAVY_LOST_INVALIDATED, 1);
    return error;
}

static bool extracts_from_victims(const struct read *read)
{
    for (; read; read = TAILQ_NEXT(read, in_list))
        if (read->extracting && read->cache->reclaimer.fates[read->region] != REGION_SPARED)
            return true;
    return false;
}

bool reader_needs_victims(const struct block_cache *cache)
{
    return extracts_from_victims(TAILQ_FIRST(&cache->reader.waiting)) ||
           extracts_from_victims(TAILQ_FIRST(&cache->reader.parked)) ||
           extracts_from_victims(TAILQ_FIRST(&cache->reader.in_flight));
}

static bool can_start(const struct reader *reader)
{
    return !TAILQ_EMPTY(&reader->waiting) && reader->reads_in_flight < MAX_READS_IN_FLIGHT &&
           reader->bytes_in_flight < MAX_BYTES_IN_FLIGHT;
}

void reader_advance(struct block_cache *cache)
{
    struct reader *reader = &cache->reader;

    TAILQ_CONCAT(&reader->parked, &reader->waiting, in_list);
    TAILQ_CONCAT(&reader->waiting, &reader->parked, in_list);

    /* Callbacks may add to the queue without end; what they add waits for the next poll. */
    for (unsigned left = reader->waiting_count; left > 0 && can_start(reader); left--) {
        struct read *read = TAILQ_FIRST(&reader->waiting);

        TAILQ_REMOVE(&reader->waiting, read, in_list);
        reader->waiting_count--;
        start_lookup(read);
    }
    if (can_start(reader))
        io_wake(cache->setup.io);
}

void reader_stop(struct block_cache *cache)
{
    TAILQ_CONCAT(&cache->reader.waiting, &cache->reader.parked, in_list);
    TAILQ_CONCAT(&cache->reader.waiting, &cache->reader.in_flight, in_list);
    for (struct read *read = TAILQ_FIRST(&cache->reader.waiting), *next; read; read = next) {
        next = TAILQ_NEXT(read, in_list);
        destroy(read);
    }
}
