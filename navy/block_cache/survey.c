#include "navy/block_cache/survey.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "navy/block_cache/block_cache.h"
#include "navy/block_cache/record.h"
#include "navy/units.h"

#define MAX_RUNNING 2 /* each holds up to a region of memory */
#define FIRST_CAPACITY 256

static bool note_record(struct survey *survey, const struct navy_record *record, uint32_t offset)
{
    if (survey->count == survey->capacity) {
        uint32_t capacity = MAX(2 * survey->capacity, FIRST_CAPACITY);
        struct surveyed_record *records = reallocarray(survey->records, capacity, sizeof(*records));

        if (!records)
            return false;
        survey->records = records;
        survey->capacity = capacity;
    }
    survey->records[survey->count++] = (struct surveyed_record){
        survey->cache->setup.host->hash(record->key, record->key_size), survey->address + offset};
    return true;
}

/* A write buffer ends with zeros, from its last record to the end of that block. */
static bool is_padding(const struct survey *survey, uint32_t offset)
{
    static const uint8_t zeros[DEVICE_BLOCK];

    return offset % DEVICE_BLOCK != 0 &&
           memcmp(survey->buffer->data + offset, zeros, DEVICE_BLOCK - offset % DEVICE_BLOCK) == 0;
}

/* Returns the next place where a record could start. */
static uint64_t parse_at(struct survey *survey, uint32_t offset)
{
    const struct block_cache *cache = survey->cache;
    const uint8_t *bytes = survey->buffer->data + offset;
    uint64_t alignment = UINT64_C(1) << cache->geometry.alignment_log2;
    uint64_t seed = record_seed(cache->setup.nonce, survey->sequence, survey->address + offset);

    if (record_verify(bytes, survey->size - offset, seed)) {
        struct navy_record record = record_view(bytes);

        if (!note_record(survey, &record, offset))
            survey->error = -ENOMEM;
        return offset + round_up(record_size(record.key_size, record.value_size), alignment);
    }
    if (is_padding(survey, offset))
        return round_up(offset, DEVICE_BLOCK);
    survey->error = -EBADMSG;
    return offset + alignment;
}

/* On the parser's thread. */
static void parse(struct job *job)
{
    struct survey *survey = (struct survey *)job;

    for (uint64_t offset = 0; offset < survey->size;)
        offset = parse_at(survey, (uint32_t)offset);
}

static void finish(struct survey *survey)
{
    struct surveyor *surveyor = &survey->cache->surveyor;

    TAILQ_REMOVE(&surveyor->running, survey, link);
    surveyor->running_count--;
    survey->done(survey);
}

static void read_finished(void *context, int error)
{
    struct survey *survey = context;

    survey->error = error;
    if (error < 0) {
        finish(survey);
        return;
    }
    block_cache_count(survey->cache, NAVY_BYTES_READ, survey->size);
    workers_submit(survey->cache->surveyor.parser, &survey->parse);
}

static void start(struct survey *survey)
{
    struct block_cache *cache = survey->cache;
    uint64_t end = block_cache_written_end(cache, survey->region);

    if (!survey_is_current(survey) || end <= survey->address) {
        finish(survey);
        return;
    }
    survey->size = (uint32_t)(end - survey->address);
    survey->buffer = buffer_get(&cache->setup.io->buffers, survey->size);

    uint64_t offset = cache->setup.plan->device_offset + survey->address;
    int error = survey->buffer ? io_submit(cache->setup.io, DEVICE_READ, survey->buffer, offset, survey->size,
                                           read_finished, survey)
                               : -ENOMEM;

    if (error < 0)
        read_finished(survey, error);
}

bool surveyor_advance(struct block_cache *cache)
{
    struct surveyor *surveyor = &cache->surveyor;

    for (struct job *job; surveyor->running_count > 0 && (job = workers_reap(surveyor->parser));)
        finish((struct survey *)job);
    for (struct survey *survey;
         surveyor->running_count < MAX_RUNNING && (survey = TAILQ_FIRST(&surveyor->waiting));) {
        TAILQ_REMOVE(&surveyor->waiting, survey, link);
        TAILQ_INSERT_TAIL(&surveyor->running, survey, link);
        surveyor->running_count++;
        start(survey);
    }
    return surveyor->running_count > 0;
}

struct survey *survey_begin(struct block_cache *cache, uint64_t address, size_t object_size,
                            void (*done)(struct survey *survey))
{
    struct survey *survey = calloc(1, object_size);

    if (!survey)
        return NULL;
    *survey = (struct survey){.parse.run = parse, .cache = cache, .done = done, .address = address};
    survey->region = (uint32_t)(address / cache->geometry.region_size);
    survey->sequence = region_at(&cache->regions, survey->region)->sequence;
    TAILQ_INSERT_TAIL(&cache->surveyor.waiting, survey, link);
    io_wake(cache->setup.io);
    return survey;
}

bool survey_is_current(const struct survey *survey)
{
    return block_cache_region_is(survey->cache, survey->region, survey->sequence);
}

struct navy_record survey_record(const struct survey *survey, uint32_t number)
{
    const struct surveyed_record *found = &survey->records[number];
    struct navy_record record = record_view(survey->buffer->data + (found->address - survey->address));

    record.hash = found->hash;
    return record;
}

static int compare_address(const void *address, const void *element)
{
    uint64_t wanted = *(const uint64_t *)address;
    const struct surveyed_record *record = element;

    return (wanted > record->address) - (wanted < record->address);
}

bool survey_missed(const struct survey *survey, uint64_t address)
{
    if (address - survey->address >= survey->size)
        return false;
    return survey->count == 0 ||
           !bsearch(&address, survey->records, survey->count, sizeof(*survey->records), compare_address);
}

void survey_free(struct survey *survey)
{
    if (!survey)
        return;
    buffer_put(&survey->cache->setup.io->buffers, survey->buffer);
    free(survey->records);
    free(survey);
}

void survey_free_all(struct survey_list *list)
{
    for (struct survey *survey = TAILQ_FIRST(list), *next; survey; survey = next) {
        next = TAILQ_NEXT(survey, link);
        survey_free(survey);
    }
    TAILQ_INIT(list);
}

int surveyor_start(struct block_cache *cache)
{
    return workers_start(1, "navy-parse", cache->setup.io->wake, &cache->surveyor.parser);
}

void surveyor_stop(struct block_cache *cache)
{
    workers_stop(cache->surveyor.parser);
    survey_free_all(&cache->surveyor.waiting);
    survey_free_all(&cache->surveyor.running);
}
