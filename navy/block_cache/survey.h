/* A survey reads what has been written of a region, and has a worker thread find the records in it. */
#ifndef NAVY_BLOCK_CACHE_SURVEY_H
#define NAVY_BLOCK_CACHE_SURVEY_H

#include "navy/io/buffer.h"
#include "navy/io/workers.h"

struct block_cache;

struct surveyed_record {
    uint64_t hash;
    uint64_t address;
};

struct survey {
    struct job parse; /* first */
    TAILQ_ENTRY(survey) link;
    struct block_cache *cache;
    void (*done)(struct survey *survey); /* takes ownership */
    uint32_t region;
    uint64_t sequence;
    uint64_t address;

    /* The results. */
    uint32_t size;
    int error; /* -EBADMSG if only some bytes are damaged; the records that were found are good */
    struct navy_buffer *buffer;
    struct surveyed_record *records; /* living or not, by rising address */
    uint32_t count, capacity;
};

TAILQ_HEAD(survey_list, survey);

struct surveyor {
    struct survey_list waiting, running;
    unsigned running_count;
    struct workers *parser;
};

int surveyor_start(struct block_cache *cache);
void surveyor_stop(struct block_cache *cache);
/* Starts surveys and finishes them. Returns whether any is left. */
bool surveyor_advance(struct block_cache *cache);

/*
 * Queues a survey from `address` on, at the head of a zeroed object of `object_size` bytes. NULL if no
 * memory.
 */
struct survey *survey_begin(struct block_cache *cache, uint64_t address, size_t object_size,
                            void (*done)(struct survey *survey));
/* Is the device in service, and the region in the same use as when the survey began? */
bool survey_is_current(const struct survey *survey);
/* The bytes are the survey's. */
struct navy_record survey_record(const struct survey *survey, uint32_t number);
/* Should a record at this address have been found, and was it not? */
bool survey_missed(const struct survey *survey, uint64_t address);
/* NULL is fine. */
void survey_free(struct survey *survey);
/* Frees every survey on a list. */
void survey_free_all(struct survey_list *list);

#endif
