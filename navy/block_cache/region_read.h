/*
 * The index cannot list a region's records, so scans and evacuation find them on the device. A region read
 * fetches what has been written of a region, and has a worker thread find the records in it.
 */
#ifndef NAVY_BLOCK_CACHE_REGION_READ_H
#define NAVY_BLOCK_CACHE_REGION_READ_H

#include "navy/block_cache/block_cache.h"

struct found_record {
    uint64_t hash;
    uint64_t address;
};

struct region_read {
    struct job parse; /* first */
    TAILQ_ENTRY(region_read) in_list;
    struct block_cache *cache;
    void (*done)(struct region_read *read); /* takes ownership */
    uint32_t region;
    uint64_t sequence;
    uint64_t address;

    /* The results. */
    uint32_t size;
    int error; /* -EBADMSG if only some bytes are damaged; the records that were found are good */
    struct navy_buffer *buffer;
    struct found_record *records; /* living or not, by rising address */
    uint32_t count, capacity;
};

int region_reader_start(struct block_cache *cache);
void region_reader_stop(struct block_cache *cache);
/* Starts region reads and finishes them. Returns whether any is left. */
bool region_reader_advance(struct block_cache *cache);

/*
 * Queues a read from `address` to the end of what its region has written. The result is the first member of a
 * zeroed object of `object_size` bytes, the rest of which is the caller's. NULL if memory is short.
 */
struct region_read *region_read_begin(struct block_cache *cache, uint64_t address, size_t object_size,
                                      void (*done)(struct region_read *read));
/* Is the device in service, and the region in the same use as when the region read began? */
bool region_read_is_current(const struct region_read *read);
/* The record's key and value point into the read's buffer. */
struct navy_record region_read_record(const struct region_read *read, uint32_t number);
/* Whether the address lies in what was read, and yet no intact record was found there. */
bool region_read_missed(const struct region_read *read, uint64_t address);
/* NULL is fine. */
void region_read_free(struct region_read *read);
/* Frees every region read on a list. */
void region_read_free_all(struct region_read_list *list);

#endif
