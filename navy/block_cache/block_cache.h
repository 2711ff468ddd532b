/* BlockCache: records of any size, appended to regions that are evicted whole. Private to this folder. */
#ifndef NAVY_BLOCK_CACHE_BLOCK_CACHE_H
#define NAVY_BLOCK_CACHE_BLOCK_CACHE_H

#include <errno.h>

#include "navy/block_cache/format/index.h"
#include "navy/block_cache/format/regions.h"
#include "navy/engine.h"

#define BUCKETS_PER_POLL 2048 /* of a pass over the index */

struct writer {
    TAILQ_HEAD(, write_buffer) buffers; /* oldest first, until written */
    struct write_buffer *filling;       /* the last of them, or NULL */
    struct workers *copier;
    uint64_t buffered_bytes;
    unsigned writes_in_flight;
};

struct reader {
    TAILQ_HEAD(, read) waiting;
    TAILQ_HEAD(, read) parked;    /* until the copier has put their values in a write buffer */
    TAILQ_HEAD(, read) in_flight; /* being read or verified */
    unsigned waiting_count;       /* with those that are parked */
    unsigned reads_in_flight;
    uint64_t bytes_in_flight;
};

/* A region's part in the present round of eviction. See reclaim.c and evacuate.c. */
enum region_fate {
    REGION_SPARED,
    REGION_CONDEMNED,
    REGION_EVACUATED,  /* or being so */
    REGION_DAMAGED,    /* evacuated, but some bytes were not records: damage, or a gap left by a kill */
    REGION_UNREADABLE, /* its evacuation failed */
};

struct reclaimer {
    uint8_t *fates;    /* for each region */
    uint32_t *victims; /* this batch */
    uint32_t victim_count;
    bool sweeping;
    bool region_wanted; /* an insert found too little room */
    uint64_t next_bucket;
    enum navy_counter cause; /* the counter under which the victims' records are lost */
};

struct evacuation {
    bool reading;
    struct region_read *read; /* once it has been read */
    uint32_t next_record;
    uint64_t reserve;   /* bytes of the device that inserts leave for reinsertion */
    uint64_t allowance; /* bytes that may be reinserted */
};

TAILQ_HEAD(region_read_list, region_read);

struct region_reader {
    struct region_read_list waiting, running;
    unsigned running_count;
    struct workers *parser;
};

struct block_cache {
    struct engine engine; /* first */
    struct engine_setup setup;
    struct geometry geometry;
    struct block_index index;
    struct regions regions;
    struct writer writer;
    struct reader reader;
    struct region_reader region_reader;
    struct region_read_list scans; /* those that have been read, and are not yet done */
    struct reclaimer reclaimer;
    struct evacuation evacuation;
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

/* The counter for records that a read did not deliver. */
static inline enum navy_counter block_cache_loss(int error)
{
    return error == -EBADMSG ? NAVY_LOST_CORRUPT : NAVY_LOST_READ_ERROR;
}

static inline bool block_cache_has_expired(const struct block_cache *cache, const struct navy_record *record)
{
    const struct navy_host *host = cache->setup.host;

    return record->expiry != 0 && host->now(host->context) >= record->expiry;
}

/* Tells an owner who watches of a record that is about to be dropped. False if it must stay for now. */
static inline bool block_cache_announce(const struct block_cache *cache, const struct navy_record *record,
                                        struct navy_buffer *buffer, enum navy_departure why, bool can_wait)
{
    const struct navy_host *host = cache->setup.host;

    return !cache->setup.switches->watch_departures || !host->departed ||
           host->departed(host->context, record, buffer, why, can_wait);
}

/*
 * Whether the device is in service, and the region has not been freed or reused since it had this sequence
 * number.
 */
static inline bool block_cache_region_is(const struct block_cache *cache, uint32_t region, uint64_t sequence)
{
    return !cache->setup.io->failed && sequence != 0 &&
           region_at(&cache->regions, region)->sequence == sequence;
}

static inline uint64_t block_cache_written_end(const struct block_cache *cache, uint32_t region)
{
    return region * cache->geometry.region_size + region_at(&cache->regions, region)->written;
}

typedef void buffered_record_visitor(void *context, const struct navy_record *record, uint64_t address);

int writer_start(struct block_cache *cache);
void writer_stop(struct block_cache *cache);
int writer_append(struct block_cache *cache, const struct navy_record *record,
                  navy_released_callback *released, uint64_t cookie);
/* Moves a record whose bytes are in `source`. -EAGAIN: the buffers are full. -ENOSPC: the device is. */
int writer_reinsert(struct block_cache *cache, const struct navy_record *record, struct navy_buffer *source);
/* Adds nothing more to the open region. */
void writer_close_region(struct block_cache *cache);
/* Whether some of the region's bytes are still in write buffers. */
bool writer_has_region(const struct block_cache *cache, uint32_t region);
/* Runs the `released` callbacks that are due. */
void writer_release(struct block_cache *cache);
/* Starts copies and writes, and frees the buffers that are written. */
void writer_advance(struct block_cache *cache, bool draining);
/* Finds a record in a write buffer, and holds that. -ENOENT, or -EAGAIN if its value is yet to be copied. */
int writer_find(const struct block_cache *cache, uint64_t address, struct navy_record *out,
                struct navy_buffer **memory);
/* Visits the records, living or not, that are in a region's write buffers. */
void writer_visit(const struct block_cache *cache, uint32_t region, buffered_record_visitor *visit,
                  void *context);

void reader_stop(struct block_cache *cache);
int reader_lookup(struct block_cache *cache, uint64_t hash, const void *key, size_t key_size, bool peeking,
                  navy_found_callback *found, void *context);
int reader_extract(struct block_cache *cache, uint64_t hash, const void *key, size_t key_size,
                   navy_found_callback *found, void *context);
/*
 * Whether an extraction has yet to read its record from a condemned region, which must not be freed until
 * then.
 */
bool reader_needs_victims(const struct block_cache *cache);
/* Starts the reads that wait, and answers those that need no I/O. */
void reader_advance(struct block_cache *cache);

int scan_begin(struct block_cache *cache, uint64_t address, uint64_t end_cursor,
               const struct navy_scan_callbacks *callbacks, void *context);
/* Works on the scans whose regions have been read. Returns whether any is left. */
bool scan_advance(struct block_cache *cache);

void evacuation_init(struct block_cache *cache, uint32_t batch_size);
/* Each evicted region adds to the number of bytes that may be reinserted. */
void evacuation_earn(struct block_cache *cache, uint32_t victim);
/* Does a bounded amount of work on the victims. Returns whether there is more. */
bool evacuation_advance(struct block_cache *cache);

/* How many regions are evicted at a time for room. */
uint32_t reclaim_batch_size(const struct block_cache *cache);
/* Must inserts wait for the index to be thinned out? */
bool reclaim_index_is_full(const struct block_cache *cache);
/* Does a bounded amount of eviction, and asks for another poll if there is more. */
void reclaim_advance(struct block_cache *cache);

#endif
