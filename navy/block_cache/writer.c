/*
 * The write path. An insert only reserves room in a write buffer, puts the header and key there, and points
 * the index at the address. A thread copies and checksums the values in batches, after which the owner has
 * its bytes back. A buffer is written once, when full or old, and the next one starts at the following block:
 * no block is written twice in one use of a region, so a torn write cannot harm an earlier record.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "navy/block_cache/block_cache.h"
#include "navy/block_cache/format/record.h"
#include "navy/units.h"

#define BUFFER_SIZE MIB
#define BUFFER_RECORDS 4096
#define MAX_BUFFER_AGE_MS 500
#define MAX_WRITES_IN_FLIGHT 4 /* enough to keep a device busy; more would only delay reads */

struct buffered_record {
    uint64_t hash;
    const void *value; /* the owner's, until released */
    navy_released_callback *released;
    uint64_t cookie;
    struct navy_buffer *source; /* holds the value of a reinserted record instead */
    uint32_t offset;
};

enum buffer_stage {
    FILLING,
    CLOSED,
    WRITING,
    FINISHED
};

struct write_buffer {
    struct job copy; /* first */
    TAILQ_ENTRY(write_buffer) in_list;
    struct block_cache *cache;
    struct navy_buffer *memory;
    enum buffer_stage stage;
    uint32_t region;
    uint64_t sequence;
    uint64_t address;
    uint32_t capacity, used;
    uint64_t created_ms;
    uint32_t count;
    uint32_t copied, copying; /* the copier has the records from the one to before the other */
    struct buffered_record records[BUFFER_RECORDS];
};

static uint32_t padded_size(const struct block_cache *cache, uint64_t size)
{
    uint64_t mask = (UINT64_C(1) << cache->geometry.alignment_log2) - 1;

    return (uint32_t)((size + mask) & ~mask);
}

static uint32_t end_in_region(const struct write_buffer *buffer)
{
    return (uint32_t)(buffer->address - buffer->region * buffer->cache->geometry.region_size) + buffer->used;
}

/* On the copier's thread. */
static void copy_values(struct job *job)
{
    const struct write_buffer *buffer = (struct write_buffer *)job;

    for (uint32_t i = buffer->copied; i < buffer->copying; i++) {
        const struct buffered_record *record = &buffer->records[i];
        uint8_t *bytes = buffer->memory->data + record->offset;
        uint64_t seed =
            record_seed(buffer->cache->setup.nonce, buffer->sequence, buffer->address + record->offset);
        uint64_t size = record_finish(bytes, record->value, seed);

        memset(bytes + size, 0, padded_size(buffer->cache, size) - size);
    }
}

static void start_copy(struct write_buffer *buffer)
{
    if (buffer->copying > buffer->copied || buffer->copied == buffer->count)
        return;
    buffer->copying = buffer->count;
    workers_submit(buffer->cache->writer.copier, &buffer->copy);
}

static void close_buffer(struct block_cache *cache)
{
    struct write_buffer *buffer = cache->writer.filling;

    if (!buffer)
        return;

    uint32_t size = (uint32_t)round_up(buffer->used, DEVICE_BLOCK);

    memset(buffer->memory->data + buffer->used, 0, size - buffer->used);
    buffer->used = size;
    buffer->stage = CLOSED;
    region_at(&cache->regions, buffer->region)->reserved = end_in_region(buffer);
    cache->writer.filling = NULL;
    start_copy(buffer);
}

void writer_close_region(struct block_cache *cache)
{
    close_buffer(cache);
    regions_close(&cache->regions);
}

bool writer_has_region(const struct block_cache *cache, uint32_t region)
{
    const struct write_buffer *buffer;

    TAILQ_FOREACH(buffer, &cache->writer.buffers, in_list)
        if (buffer->region == region)
            return true;
    return false;
}

static uint64_t room_in_region(const struct block_cache *cache)
{
    const struct regions *regions = &cache->regions;

    return regions->open == NO_REGION
               ? 0
               : cache->geometry.region_size - region_at(regions, regions->open)->reserved;
}

static int add_buffer(struct block_cache *cache, uint32_t capacity)
{
    const struct region *region = region_at(&cache->regions, cache->regions.open);
    struct write_buffer *buffer = malloc(sizeof(*buffer));
    struct navy_buffer *memory = buffer ? buffer_get(&cache->setup.io->buffers, capacity) : NULL;

    if (!memory) {
        free(buffer);
        return -ENOMEM;
    }
    memset(buffer, 0, offsetof(struct write_buffer, records));
    buffer->copy.run = copy_values;
    buffer->cache = cache;
    buffer->memory = memory;
    buffer->region = cache->regions.open;
    buffer->sequence = region->sequence;
    buffer->address = buffer->region * cache->geometry.region_size + region->reserved;
    buffer->capacity = capacity;
    buffer->created_ms = cache->setup.io->clock_ms;
    TAILQ_INSERT_TAIL(&cache->writer.buffers, buffer, in_list);
    cache->writer.filling = buffer;
    cache->writer.buffered_bytes += capacity;
    return 0;
}

/* Sees to it that the buffer being filled can take `size` more bytes. */
static int make_room(struct block_cache *cache, uint32_t size)
{
    const struct writer *writer = &cache->writer;
    const struct write_buffer *buffer = writer->filling;
    uint64_t capacity = MAX(round_up(size, DEVICE_BLOCK), BUFFER_SIZE);

    if (buffer && buffer->count < BUFFER_RECORDS && size <= buffer->capacity - buffer->used)
        return 0;
    close_buffer(cache);
    if (writer->buffered_bytes > 0 &&
        writer->buffered_bytes + capacity > cache->setup.config->write_buffer_size)
        return -EAGAIN;
    if (room_in_region(cache) < size) {
        if (cache->regions.free_count == 0)
            return -ENOSPC;
        regions_open_next(&cache->regions);
    }
    return add_buffer(cache, (uint32_t)MIN(capacity, room_in_region(cache)));
}

/*
 * Returns 1 if it replaced an entry, 0 if not. `loan` says who is to be told when the value has been copied.
 */
static int append(struct block_cache *cache, const struct navy_record *record, struct buffered_record loan)
{
    uint32_t size = (uint32_t)record_size(record->key_size, record->value_size);
    int error = make_room(cache, padded_size(cache, size));

    if (error < 0)
        return error;

    struct write_buffer *buffer = cache->writer.filling;
    int replaced =
        block_index_put(&cache->index, record->hash, (struct extent){buffer->address + buffer->used, size});

    if (replaced < 0)
        return replaced;
    record_begin(buffer->memory->data + buffer->used, record);
    loan.hash = record->hash;
    loan.value = record->value;
    loan.offset = buffer->used;
    buffer->records[buffer->count++] = loan;
    buffer->used += padded_size(cache, size);
    region_at(&cache->regions, buffer->region)->records++;
    return replaced;
}

static bool would_use_reserve(const struct block_cache *cache, const struct navy_record *record)
{
    const struct write_buffer *buffer = cache->writer.filling;
    uint64_t size = record_size(record->key_size, record->value_size);
    uint64_t tail = room_in_region(cache) - (buffer ? buffer->used : 0);
    uint64_t room = cache->regions.free_count * cache->geometry.region_size + (tail >= size ? tail : 0);

    return cache->evacuation.reserve > 0 && room < cache->evacuation.reserve + size;
}

int writer_append(struct block_cache *cache, const struct navy_record *record,
                  navy_released_callback *released, uint64_t cookie)
{
    struct buffered_record loan = {.released = released, .cookie = cookie};
    int result = would_use_reserve(cache, record) ? -ENOSPC : append(cache, record, loan);

    if (result == -ENOSPC) {
        cache->reclaimer.region_wanted = true;
        return -EAGAIN;
    }
    if (result > 0)
        block_cache_count(cache, NAVY_LOST_REPLACED, 1);
    return MIN(result, 0);
}

int writer_reinsert(struct block_cache *cache, const struct navy_record *record, struct navy_buffer *source)
{
    int result = append(cache, record, (struct buffered_record){.source = source});

    if (result >= 0)
        buffer_hold(source);
    return MIN(result, 0);
}

void writer_release(struct block_cache *cache)
{
    for (struct job *job; (job = workers_reap(cache->writer.copier));) {
        struct write_buffer *buffer = (struct write_buffer *)job;
        uint32_t end = buffer->copying;

        /* `copied` catches up last, so that a callback that inserts cannot start the next copy too early. */
        for (uint32_t i = buffer->copied; i < end; i++) {
            struct buffered_record *record = &buffer->records[i];

            record->value = NULL;
            buffer_put(&cache->setup.io->buffers, record->source);
            if (record->released)
                record->released(cache->setup.host->context, record->cookie);
        }
        buffer->copied = end;
    }
}

static void write_finished(void *context, int error)
{
    struct write_buffer *buffer = context;
    struct block_cache *cache = buffer->cache;

    cache->writer.writes_in_flight--;
    buffer->stage = FINISHED;
    if (error == 0)
        block_cache_count(cache, NAVY_BYTES_WRITTEN, buffer->used);
    for (uint32_t i = 0; error < 0 && i < buffer->count; i++)
        block_cache_drop(cache, buffer->records[i].hash, buffer->address + buffer->records[i].offset,
                         NAVY_LOST_WRITE_ERROR);
}

static void start_write(struct block_cache *cache, struct write_buffer *buffer)
{
    uint64_t offset = cache->setup.plan->device_offset + buffer->address;
    int error = io_submit(cache->setup.io, DEVICE_WRITE, buffer->memory, offset, buffer->used, write_finished,
                          buffer);

    buffer->stage = WRITING;
    cache->writer.writes_in_flight++;
    if (error < 0)
        write_finished(buffer, error);
}

static void free_buffer(struct block_cache *cache, struct write_buffer *buffer)
{
    TAILQ_REMOVE(&cache->writer.buffers, buffer, in_list);
    cache->writer.buffered_bytes -= buffer->capacity;
    for (uint32_t i = buffer->copied; i < buffer->count; i++)
        buffer_put(&cache->setup.io->buffers, buffer->records[i].source);
    buffer_put(&cache->setup.io->buffers, buffer->memory);
    free(buffer);
}

/* Buffers are retired in order, so that one offset for each region, `written`, says what is on the device. */
static void retire_buffers(struct block_cache *cache)
{
    struct write_buffer *buffer = TAILQ_FIRST(&cache->writer.buffers);

    while (buffer && buffer->stage == FINISHED) {
        struct write_buffer *next = TAILQ_NEXT(buffer, in_list);

        region_at(&cache->regions, buffer->region)->written = end_in_region(buffer);
        free_buffer(cache, buffer);
        block_cache_made_room(cache);
        if (cache->evacuation.read)
            io_wake(cache->setup.io);
        buffer = next;
    }
}

void writer_advance(struct block_cache *cache, bool draining)
{
    struct writer *writer = &cache->writer;
    struct write_buffer *buffer = writer->filling;

    if (buffer && (draining || cache->setup.io->clock_ms - buffer->created_ms >= MAX_BUFFER_AGE_MS))
        close_buffer(cache);
    TAILQ_FOREACH(buffer, &writer->buffers, in_list) {
        start_copy(buffer);
        if (buffer->stage == CLOSED && buffer->copied == buffer->count &&
            writer->writes_in_flight < MAX_WRITES_IN_FLIGHT)
            start_write(cache, buffer);
    }
    retire_buffers(cache);
}

static struct navy_record view_of(const struct write_buffer *buffer, const struct buffered_record *record)
{
    struct navy_record view = record_view(buffer->memory->data + record->offset);

    view.hash = record->hash;
    if (record->value)
        view.value = record->value;
    return view;
}

static int compare_offset(const void *offset, const void *element)
{
    uint32_t wanted = *(const uint32_t *)offset;
    const struct buffered_record *record = element;

    return (wanted > record->offset) - (wanted < record->offset);
}

int writer_find(const struct block_cache *cache, uint64_t address, struct navy_record *out,
                struct navy_buffer **memory)
{
    const struct write_buffer *buffer;

    TAILQ_FOREACH(buffer, &cache->writer.buffers, in_list) {
        if (address - buffer->address >= buffer->used)
            continue;

        uint32_t offset = (uint32_t)(address - buffer->address);
        const struct buffered_record *record =
            bsearch(&offset, buffer->records, buffer->count, sizeof(*record), compare_offset);

        if (!record)
            return -ENOENT;
        if (record >= buffer->records + buffer->copied)
            return -EAGAIN;
        *out = view_of(buffer, record);
        *memory = buffer_hold(buffer->memory);
        return 0;
    }
    return -ENOENT;
}

void writer_visit(const struct block_cache *cache, uint32_t region, buffered_record_visitor *visit,
                  void *context)
{
    const struct write_buffer *buffer;

    TAILQ_FOREACH(buffer, &cache->writer.buffers, in_list) {
        for (uint32_t i = 0; buffer->region == region && i < buffer->count; i++) {
            struct navy_record record = view_of(buffer, &buffer->records[i]);

            visit(context, &record, buffer->address + buffer->records[i].offset);
        }
    }
}

int writer_start(struct block_cache *cache)
{
    return workers_start(1, "navy-copy", cache->setup.io->wake, &cache->writer.copier);
}

void writer_stop(struct block_cache *cache)
{
    workers_stop(cache->writer.copier);
    for (struct write_buffer *buffer = TAILQ_FIRST(&cache->writer.buffers), *next; buffer; buffer = next) {
        next = TAILQ_NEXT(buffer, in_list);
        free_buffer(cache, buffer);
    }
}
