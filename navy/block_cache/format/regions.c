/*
 * Closed regions wait for eviction in segments, which are queues. FIFO has one. So has LRU, where a hit sends
 * a region to the back. Segmented FIFO has several of equal size, and a hit moves nothing: a region that
 * reaches the front of the first with more hits than the average is promoted instead of evicted, by one
 * segment for each doubling, and what overflows a segment joins the back of the one below.
 */
#include "navy/block_cache/format/regions.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "navy/units.h"

#define DEFAULT_SEGMENTS 3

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

static uint32_t front_of(const struct regions *regions, const struct segment *segment)
{
    return (uint32_t)(TAILQ_FIRST(&segment->nodes) - regions->nodes);
}

static void enqueue_region(struct regions *regions, uint32_t id, uint32_t level)
{
    struct region_node *node = &regions->nodes[id];

    node->segment = &regions->segments[level];
    TAILQ_INSERT_TAIL(&node->segment->nodes, node, in_list);
    node->segment->length++;
}

static void dequeue_region(struct regions *regions, uint32_t id)
{
    struct region_node *node = &regions->nodes[id];

    if (!node->segment)
        return;
    TAILQ_REMOVE(&node->segment->nodes, node, in_list);
    node->segment->length--;
    node->segment = NULL;
}

static void move_to_back(struct regions *regions, uint32_t id, uint32_t level)
{
    dequeue_region(regions, id);
    enqueue_region(regions, id, level);
    region_at(regions, id)->segment = (uint16_t)level;
    region_at(regions, id)->rank = ++regions->last_rank;
}

static uint64_t order_of(const struct regions *regions, const void *id)
{
    const struct region *region = region_at(regions, *(const uint32_t *)id);

    return regions->policy == NAVY_EVICT_FIFO ? region->sequence : region->rank;
}

static int compare_order(const void *left, const void *right, void *context)
{
    uint64_t left_order = order_of(context, left), right_order = order_of(context, right);

    return (left_order > right_order) - (left_order < right_order);
}

/* Lists the free regions at the start of `free` and, for now, the others after them. */
static void sort_out(struct regions *regions)
{
    for (uint32_t id = regions->count; id-- > 0;) {
        const struct region *region = region_at(regions, id);

        if (region->sequence == 0) {
            regions->free[regions->free_count++] = id;
            continue;
        }
        regions->free[regions->count - ++regions->queue_length] = id;
        regions->last_rank = MAX(regions->last_rank, region->rank);
        regions->total_hits += region->hits;
        if (regions->open == NO_REGION || region->sequence > region_at(regions, regions->open)->sequence)
            regions->open = id;
    }
}

static void fill_segments(struct regions *regions)
{
    uint32_t *in_use = regions->free + regions->free_count;

    for (uint32_t level = 0; level < regions->segment_count; level++)
        TAILQ_INIT(&regions->segments[level].nodes);
    qsort_r(in_use, regions->queue_length, sizeof(uint32_t), compare_order, regions);
    for (const uint32_t *id = in_use; id < in_use + regions->queue_length; id++)
        if (*id != regions->open)
            enqueue_region(regions, *id, MIN(region_at(regions, *id)->segment, regions->segment_count - 1));
}

int regions_attach_with(struct regions *regions, const struct geometry *geometry, struct region_table *table,
                        enum navy_eviction policy, uint32_t segment_count)
{
    *regions = (struct regions){.table = table,
                                .count = (uint32_t)geometry->region_count,
                                .open = NO_REGION,
                                .policy = policy,
                                .segment_count = 1};
    if (policy == NAVY_EVICT_SEGMENTED_FIFO)
        regions->segment_count = segment_count ? segment_count : DEFAULT_SEGMENTS;
    regions->free = calloc(regions->count, sizeof(uint32_t));
    regions->nodes = calloc(regions->count, sizeof(struct region_node));
    if (!regions->free || !regions->nodes)
        return -ENOMEM;
    sort_out(regions);
    fill_segments(regions);
    return 0;
}

int regions_attach(struct regions *regions, const struct geometry *geometry, struct region_table *table)
{
    return regions_attach_with(regions, geometry, table, NAVY_EVICT_FIFO, 0);
}

void regions_detach(struct regions *regions)
{
    free(regions->free);
    free(regions->nodes);
}

void regions_close(struct regions *regions)
{
    if (regions->open != NO_REGION)
        move_to_back(regions, regions->open, 0);
    regions->open = NO_REGION;
}

void regions_open_next(struct regions *regions)
{
    uint32_t id = regions->free[--regions->free_count];
    struct region *region = region_at(regions, id);

    regions_close(regions);
    region->written = 0;
    region->reserved = 0;
    region->records = 0;
    region->hits = 0;
    region->was_hit = false;
    region->sequence = ++regions->table->last_sequence;
    regions->queue_length++;
    regions->open = id;
}

void regions_count_hit(struct regions *regions, uint32_t id)
{
    struct region *region = region_at(regions, id);

    region->was_hit = true;
    if (region->hits < UINT32_MAX) {
        region->hits++;
        regions->total_hits++;
    }
    if (regions->policy == NAVY_EVICT_LRU && regions->nodes[id].segment)
        move_to_back(regions, id, 0);
}

static void forget_hits(struct regions *regions, uint32_t id)
{
    regions->total_hits -= MIN(region_at(regions, id)->hits, regions->total_hits);
    region_at(regions, id)->hits = 0;
}

static uint32_t deserved_level(const struct regions *regions, uint32_t id)
{
    uint64_t bar = regions->total_hits / regions->queue_length;
    uint32_t level = 0;

    for (; level + 1 < regions->segment_count && region_at(regions, id)->hits > bar; bar = 2 * bar + 1)
        level++;
    return level;
}

/* Leaves at least one region in the first segment, if there is any in the others. */
static void spill_downwards(struct regions *regions)
{
    uint32_t share = (regions->queue_length - (regions->open != NO_REGION)) / regions->segment_count;

    for (uint32_t level = regions->segment_count - 1; level > 0; level--)
        while (regions->segments[level].length > share)
            move_to_back(regions, front_of(regions, &regions->segments[level]), level - 1);
}

uint32_t regions_next_victim(struct regions *regions)
{
    /* A promotion uses up the hits that earned it, so no region is promoted for ever and this loop ends. */
    for (spill_downwards(regions); regions->segments[0].length > 0; spill_downwards(regions)) {
        uint32_t id = front_of(regions, &regions->segments[0]);
        uint32_t level = deserved_level(regions, id);

        if (level == 0)
            return id;
        forget_hits(regions, id);
        move_to_back(regions, id, level);
    }
    return regions->open;
}

void regions_take_victim(struct regions *regions, uint32_t id)
{
    dequeue_region(regions, id);
    regions->queue_length--;
    regions->table->has_evicted = true;
}

void regions_free(struct regions *regions, uint32_t id)
{
    forget_hits(regions, id);
    region_at(regions, id)->sequence = 0;
    regions->free[regions->free_count++] = id;
}
