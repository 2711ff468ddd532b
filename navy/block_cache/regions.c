#include "navy/block_cache/regions.h"

#include <errno.h>
#include <stdlib.h>

#include "navy/units.h"

uint64_t region_table_size(const struct geometry *geometry)
{
    return sizeof(struct region_table) + geometry->region_count * sizeof(struct region);
}

bool region_table_is_valid(const struct region_table *table, const struct geometry *geometry)
{
    for (uint64_t id = 0; id < geometry->region_count; id++) {
        const struct region *region = &table->regions[id];

        if (region->sequence == 0)
            continue;
        if (region->sequence > table->last_sequence || region->reserved > geometry->region_size ||
            region->written > region->reserved || (region->written | region->reserved) % DEVICE_BLOCK != 0)
            return false;
    }
    return table->last_sequence < UINT64_MAX / 2;
}

bool region_table_has_written(const struct region_table *table, const struct geometry *geometry,
                              uint64_t address)
{
    uint64_t id = address / geometry->region_size;

    return id < geometry->region_count && table->regions[id].sequence != 0 &&
           address % geometry->region_size < table->regions[id].written;
}

static int compare_age(const void *left, const void *right, void *context)
{
    uint64_t left_sequence = region_at(context, *(const uint32_t *)left)->sequence;
    uint64_t right_sequence = region_at(context, *(const uint32_t *)right)->sequence;

    return (left_sequence > right_sequence) - (left_sequence < right_sequence);
}

int regions_attach(struct regions *regions, const struct geometry *geometry, struct region_table *table)
{
    *regions = (struct regions){.table = table, .count = (uint32_t)geometry->region_count, .open = NO_REGION};
    regions->free = calloc(regions->count, sizeof(uint32_t));
    regions->queue = calloc(regions->count, sizeof(uint32_t));
    if (!regions->free || !regions->queue)
        return -ENOMEM;
    for (uint32_t id = regions->count; id-- > 0;) {
        if (table->regions[id].sequence == 0)
            regions->free[regions->free_count++] = id;
        else
            regions->queue[regions->queue_length++] = id;
    }
    qsort_r(regions->queue, regions->queue_length, sizeof(uint32_t), compare_age, regions);
    if (regions->queue_length > 0)
        regions->open = regions->queue[regions->queue_length - 1];
    return 0;
}

void regions_detach(struct regions *regions)
{
    free(regions->free);
    free(regions->queue);
}

void regions_open_next(struct regions *regions)
{
    uint32_t id = regions->free[--regions->free_count];
    struct region *region = region_at(regions, id);

    region->written = 0;
    region->reserved = 0;
    region->records = 0;
    region->sequence = ++regions->table->last_sequence;
    regions->queue[(regions->queue_start + regions->queue_length++) % regions->count] = id;
    regions->open = id;
}

uint32_t regions_next_victim(const struct regions *regions)
{
    return regions->queue_length > 0 ? regions->queue[regions->queue_start] : NO_REGION;
}

void regions_take_victim(struct regions *regions)
{
    regions->queue_start = (regions->queue_start + 1) % regions->count;
    regions->queue_length--;
}

void regions_free(struct regions *regions, uint32_t id)
{
    region_at(regions, id)->sequence = 0;
    regions->free[regions->free_count++] = id;
}
