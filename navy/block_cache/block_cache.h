/* BlockCache: records of any size, appended to regions that are evicted whole. Private to this folder. */
#ifndef NAVY_BLOCK_CACHE_BLOCK_CACHE_H
#define NAVY_BLOCK_CACHE_BLOCK_CACHE_H

#include "navy/block_cache/index.h"
#include "navy/block_cache/regions.h"
#include "navy/engine.h"

struct writer {
    TAILQ_HEAD(, write_buffer) buffers; /* oldest first, until written */
    struct write_buffer *filling;       /* the last of them, or NULL */
    struct workers *copier;
    uint64_t buffered_bytes;
    unsigned writes_in_flight;
};

struct reader {
    TAILQ_HEAD(, read) waiting, in_flight;
    unsigned waiting_count, reads_in_flight;
    uint64_t bytes_in_flight;
};

struct reclaimer {
    bool *condemned; /* for each region */
    bool sweeping;
    bool region_wanted; /* an insert found none free */
    uint64_t next_bucket;
    enum navy_counter cause;
};

struct block_cache {
    struct engine engine; /* first */
    struct engine_setup setup;
    struct geometry geometry;
    struct block_index index;
    struct regions regions;
    struct writer writer;
    struct reader reader;
    struct reclaimer reclaimer;
    bool insert_deferred; /* the owner got -EAGAIN, and is owed a wake-up */
};

static inline void block_cache_count(const struct block_cache *cache, enum navy_counter counter,
                                     uint64_t amount)
{
    cache->setup.counters[counter] += amount;
}

/* Tells an owner who got -EAGAIN to try again. */
static inline void block_cache_made_room(struct block_cache *cache)
{
    if (cache->insert_deferred)
        io_wake(cache->setup.io);
    cache->insert_deferred = false;
}

/* Stops using the hash's record, if it is still the one at this address. */
static inline void block_cache_drop(struct block_cache *cache, uint64_t hash, uint64_t address,
                                    enum navy_counter why)
{
    if (block_index_points_at(&cache->index, hash, address) && block_index_remove(&cache->index, hash))
        block_cache_count(cache, why, 1);
}

typedef void buffered_record_visitor(void *context, const struct navy_record *record, uint64_t address);

int writer_start(struct block_cache *cache);
void writer_stop(struct block_cache *cache);
int writer_append(struct block_cache *cache, const struct navy_record *record,
                  navy_released_callback *released, uint64_t cookie);
/* Adds nothing more to the open region. */
void writer_close_region(struct block_cache *cache);
/* Has the region bytes that are still to be written? */
bool writer_has_region(const struct block_cache *cache, uint32_t region);
/* Runs the `released` callbacks that are due. */
void writer_release(struct block_cache *cache);
/* Starts copies and writes, and frees the buffers that are written. */
void writer_advance(struct block_cache *cache, bool draining);
/* Finds a record that is still in a write buffer. It is good until the next writer_release(). */
bool writer_find(const struct block_cache *cache, uint64_t address, struct navy_record *out);
/* Visits the records, living or not, that are in a region's write buffers. */
void writer_visit(const struct block_cache *cache, uint32_t region, buffered_record_visitor *visit,
                  void *context);

void reader_stop(struct block_cache *cache);
int reader_lookup(struct block_cache *cache, uint64_t hash, const void *key, size_t key_size,
                  navy_found_callback *found, void *context);
int reader_scan(struct block_cache *cache, uint64_t address, uint64_t end_cursor,
                const struct navy_scan_callbacks *callbacks, void *context);
/* Starts the reads that wait, and answers those that need no I/O. */
void reader_advance(struct block_cache *cache);

/* Must inserts wait for the index to be thinned out? */
bool reclaim_index_is_full(const struct block_cache *cache);
/* Does a bounded amount of eviction, and asks for another poll if there is more. */
void reclaim_advance(struct block_cache *cache);

#endif
