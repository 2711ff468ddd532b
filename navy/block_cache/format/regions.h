/* The regions: which are free, which is being filled, and which go next. */
#ifndef NAVY_BLOCK_CACHE_FORMAT_REGIONS_H
#define NAVY_BLOCK_CACHE_FORMAT_REGIONS_H

#include <stdatomic.h>
#include <sys/queue.h>

#include "navy/block_cache/format/geometry.h"

#define NO_REGION UINT32_MAX

/* In the state memory. Written by the owner. */
struct region {
    _Atomic uint64_t
        sequence; /* unique to this use of the region; 0 if free, and then the rest is meaningless */
    _Atomic uint32_t reserved; /* bytes given out to closed buffers; raised before they are written */
    _Atomic uint32_t written;  /* no write below this is in flight; raised after the write */
    uint64_t records;          /* appended in this use, living or not */

    /* Hints for eviction: any value is safe, and every policy keeps them, so the policy can be changed. */
    uint64_t rank; /* rises each time that a region joins the back of a segment */
    uint32_t hits; /* since it was opened or promoted */
    uint16_t segment;
    uint16_t was_hit; /* in this use */
};

struct region_table {
    _Atomic uint64_t last_sequence; /* raised before a region takes it */
    uint64_t has_evicted;
    struct region regions[];
};

struct region_node {
    TAILQ_ENTRY(region_node) in_list;
    struct segment *segment; /* NULL if the region is free, open or condemned */
};

/* The next to leave is first. */
struct segment {
    TAILQ_HEAD(, region_node) nodes;
    uint32_t length;
};

struct regions {
    struct region_table *table;
    uint32_t count;
    uint32_t open; /* being filled, or NO_REGION */
    uint32_t *free;
    uint32_t free_count;
    uint32_t queue_length; /* those in the segments, and the open one */
    struct region_node *nodes;
    enum navy_eviction policy;
    uint32_t segment_count;
    struct segment segments[NAVY_MAX_SEGMENTS]; /* victims come from the first */
    uint64_t last_rank;
    uint64_t total_hits; /* of the regions in use */
};

static inline struct region *region_at(const struct regions *regions, uint32_t id)
{
    return &regions->table->regions[id];
}

uint64_t region_table_size(const struct geometry *geometry);
/* Safe to call on a table that holds any bytes at all. */
bool region_table_is_valid(const struct region_table *table, const struct geometry *geometry);
/* Is the address in a region in use, below what has been written? Takes any address. */
bool region_table_has_written(const struct region_table *table, const struct geometry *geometry,
                              uint64_t address);

/*
 * Rebuilds the free list and the eviction queue from the table, for FIFO, and reopens the newest region. Call
 * regions_detach() even if this fails.
 */
int regions_attach(struct regions *regions, const struct geometry *geometry, struct region_table *table);
/* The same for any policy. `segment_count` 0 is the default. */
int regions_attach_with(struct regions *regions, const struct geometry *geometry, struct region_table *table,
                        enum navy_eviction policy, uint32_t segment_count);
void regions_detach(struct regions *regions);

/* Queues the open region, if there is one, for eviction. */
void regions_close(struct regions *regions);
/* Closes it, and starts filling a free region, of which there must be one. */
void regions_open_next(struct regions *regions);
void regions_count_hit(struct regions *regions, uint32_t id);
/* The region to evict next: the open one if there is no other, or NO_REGION. */
uint32_t regions_next_victim(struct regions *regions);
/* Takes a closed region off the queue. It stays readable until regions_free(). */
void regions_take_victim(struct regions *regions, uint32_t id);
/* The index must no longer point into it. */
void regions_free(struct regions *regions, uint32_t id);

#endif
