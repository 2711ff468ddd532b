/* The regions: which are free, which is being filled, and which go next. */
#ifndef NAVY_BLOCK_CACHE_REGIONS_H
#define NAVY_BLOCK_CACHE_REGIONS_H

#include <stdatomic.h>

#include "navy/block_cache/geometry.h"

#define NO_REGION UINT32_MAX

/* In the state memory. Written by the owner. */
struct region {
    _Atomic uint64_t
        sequence; /* unique to this use of the region; 0 if free, and then the rest is meaningless */
    _Atomic uint32_t reserved; /* bytes given out to closed buffers; raised before they are written */
    _Atomic uint32_t written;  /* no write below this is in flight; raised after the write */
    uint64_t records;          /* appended in this use, living or not */
};

struct region_table {
    _Atomic uint64_t last_sequence; /* raised before a region takes it */
    struct region regions[];
};

struct regions {
    struct region_table *table;
    uint32_t count;
    uint32_t open; /* being filled, or NO_REGION */
    uint32_t *free;
    uint32_t free_count;
    uint32_t *queue; /* a ring of those in use, the next victim first and the open one last */
    uint32_t queue_start, queue_length;
};

static inline struct region *region_at(const struct regions *regions, uint32_t id)
{
    return &regions->table->regions[id];
}

uint64_t region_table_size(const struct geometry *geometry);
/* Takes any bytes. */
bool region_table_is_valid(const struct region_table *table, const struct geometry *geometry);
/* Is the address in a region in use, below what has been written? Takes any address. */
bool region_table_has_written(const struct region_table *table, const struct geometry *geometry,
                              uint64_t address);

/* Works out the lists from the table. The newest region is open again. Detach even if this fails. */
int regions_attach(struct regions *regions, const struct geometry *geometry, struct region_table *table);
void regions_detach(struct regions *regions);

/* Starts filling a free region, of which there must be one. */
void regions_open_next(struct regions *regions);
/* The region to evict next, or NO_REGION. This is the eviction policy: first in, first out. */
uint32_t regions_next_victim(const struct regions *regions);
/* Takes that region off the queue. It stays readable until regions_free(). */
void regions_take_victim(struct regions *regions);
/* The index must no longer point into it. */
void regions_free(struct regions *regions, uint32_t id);

#endif
