#include "navy/block_cache/region_read.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "navy/block_cache/format/record.h"
#include "navy/units.h"

#define MAX_RUNNING 2 /* each holds up to a region of memory */
#define FIRST_CAPACITY 256

static bool note_record(struct region_read *read, const struct navy_record *record, uint32_t offset)
{
    if (read->count == read->capacity) {
        uint32_t capacity = MAX(2 * read->capacity, FIRST_CAPACITY);
        struct found_record *records = reallocarray(read->records, capacity, sizeof(*records));

        if (!records)
            return false;
        read->records = records;
        read->capacity = capacity;
    }
    read->records[read->count++] = (struct found_record){
        read->cache->setup.host->hash(record->key, record->key_size), read->address + offset};
    return true;
}

/* A write buffer ends with zeros, from its last record to the end of that block. */
static bool is_padding(const struct region_read *read, uint32_t offset)
{
    static const uint8_t zeros[DEVICE_BLOCK];

    return offset % DEVICE_BLOCK != 0 &&
           memcmp(read->buffer->data + offset, zeros, DEVICE_BLOCK - offset % DEVICE_BLOCK) == 0;
}

/* Returns the next place where a record could start. */
static uint64_t parse_at(struct region_read *read, uint32_t offset)
{
    const struct block_cache *cache = read->cache;
    const uint8_t *bytes = read->buffer->data + offset;
    uint64_t alignment = UINT64_C(1) << cache->geometry.alignment_log2;
    uint64_t seed = record_seed(cache->setup.nonce, read->sequence, read->address + offset);

    if (record_verify(bytes, read->size - offset, seed)) {
        struct navy_record record = record_view(bytes);

        if (!note_record(read, &record, offset))
            read->error = -ENOMEM;
        return offset + round_up(record_size(record.key_size, record.value_size), alignment);
    }
    if (is_padding(read, offset))
        return round_up(offset, DEVICE_BLOCK);
    read->error = -EBADMSG;
    return offset + alignment;
}

/* On the parser's thread. */
static void parse(struct job *job)
{
    struct region_read *read = (struct region_read *)job;

    for (uint64_t offset = 0; offset < read->size;)
        offset = parse_at(read, (uint32_t)offset);
}

static void finish(struct region_read *read)
{
    struct region_reader *region_reader = &read->cache->region_reader;

    TAILQ_REMOVE(&region_reader->running, read, in_list);
    region_reader->running_count--;
    read->done(read);
}

static void read_finished(void *context, int error)
{
    struct region_read *read = context;

    read->error = error;
    if (error < 0) {
        finish(read);
        return;
    }
    block_cache_count(read->cache, NAVY_BYTES_READ, read->size);
    workers_submit(read->cache->region_reader.parser, &read->parse);
}

static void start(struct region_read *read)
{
    struct block_cache *cache = read->cache;
    uint64_t end = block_cache_written_end(cache, read->region);

    if (!region_read_is_current(read) || end <= read->address) {
        finish(read);
        return;
    }
    read->size = (uint32_t)(end - read->address);
    read->buffer = buffer_get(&cache->setup.io->buffers, read->size);

    uint64_t offset = cache->setup.plan->device_offset + read->address;
    int error = read->buffer ? io_submit(cache->setup.io, DEVICE_READ, read->buffer, offset, read->size,
                                         read_finished, read)
                             : -ENOMEM;

    if (error < 0)
        read_finished(read, error);
}

bool region_reader_advance(struct block_cache *cache)
{
    struct region_reader *region_reader = &cache->region_reader;

    for (struct job *job; region_reader->running_count > 0 && (job = workers_reap(region_reader->parser));)
        finish((struct region_read *)job);
    for (struct region_read *read;
         region_reader->running_count < MAX_RUNNING && (read = TAILQ_FIRST(&region_reader->waiting));) {
        TAILQ_REMOVE(&region_reader->waiting, read, in_list);
        TAILQ_INSERT_TAIL(&region_reader->running, read, in_list);
        region_reader->running_count++;
        start(read);
    }
    return region_reader->running_count > 0;
}

struct region_read *region_read_begin(struct block_cache *cache, uint64_t address, size_t object_size,
                                      void (*done)(struct region_read *read))
{
    struct region_read *read = calloc(1, object_size);

    if (!read)
        return NULL;
    *read = (struct region_read){.parse.run = parse, .cache = cache, .done = done, .address = address};
    read->region = (uint32_t)(address / cache->geometry.region_size);
    read->sequence = region_at(&cache->regions, read->region)->sequence;
    TAILQ_INSERT_TAIL(&cache->region_reader.waiting, read, in_list);
    io_wake(cache->setup.io);
    return read;
}

bool region_read_is_current(const struct region_read *read)
{
    return block_cache_region_is(read->cache, read->region, read->sequence);
}

struct navy_record region_read_record(const struct region_read *read, uint32_t number)
{
    const struct found_record *found = &read->records[number];
    struct navy_record record = record_view(read->buffer->data + (found->address - read->address));

    record.hash = found->hash;
    return record;
}

static int compare_address(const void *address, const void *element)
{
    uint64_t wanted = *(const uint64_t *)address;
    const struct found_record *record = element;

    return (wanted > record->address) - (wanted < record->address);
}

bool region_read_missed(const struct region_read *read, uint64_t address)
{
    if (address - read->address >= read->size)
        return false;
    return read->count == 0 ||
           !bsearch(&address, read->records, read->count, sizeof(*read->records), compare_address);
}

void region_read_free(struct region_read *read)
{
    if (!read)
        return;
    buffer_put(&read->cache->setup.io->buffers, read->buffer);
    free(read->records);
    free(read);
}

void region_read_free_all(struct region_read_list *list)
{
    for (struct region_read *read = TAILQ_FIRST(list), *next; read; read = next) {
        next = TAILQ_NEXT(read, in_list);
        region_read_free(read);
    }
    TAILQ_INIT(list);
}

int region_reader_start(struct block_cache *cache)
{
    return workers_start(1, "navy-parse", cache->setup.io->wake, &cache->region_reader.parser);
}

void region_reader_stop(struct block_cache *cache)
{
    workers_stop(cache->region_reader.parser);
    region_read_free_all(&cache->region_reader.waiting);
    region_read_free_all(&cache->region_reader.running);
}
