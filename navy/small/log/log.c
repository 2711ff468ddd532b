/*
 * Kangaroo's log. Each partition is a ring of pages for a range of sets, which keeps page numbers short.
 *
 * A pending record is queued, written, and only then placed in the index, so the index never points at what a
 * kill could leave unwritten. BUCKET_SETS sets share a bucket of the index, so one pass over it finds all of
 * a set's records. When a bucket is full, its set with the most records moves them out: that is the cheapest
 * write to be had. To free the oldest pages, a sweep of the index sends their sets to be rewritten.
 */
#include "navy/small/log/log.h"

#include <errno.h>
#include <stdlib.h>

#include "navy/small/log/steps.h"

static uint64_t slot_count(const struct shape *shape)
{
    return shape->set_count / BUCKET_SETS * shape->bucket_slots;
}

uint64_t log_state_size(const struct shape *shape)
{
    return shape->partition_count * sizeof(struct ring) + slot_count(shape) * sizeof(uint32_t);
}

/* Any entry is safe: at worst its page fails its checksum. */
bool log_state_is_valid(const struct shape *shape, const void *state)
{
    for (const struct ring *ring = state; ring < (const struct ring *)state + shape->partition_count; ring++)
        if (ring->head > INT64_MAX || ring->tail > ring->head ||
            ring->head - ring->tail > shape->partition_pages)
            return false;
    return true;
}

int log_start(struct small *small, void *state)
{
    uint64_t count = small->sets.shape.partition_count;

    if (count == 0)
        return 0;
    small->log.index = (_Atomic uint32_t *)((struct ring *)state + count);
    small->log.partitions = calloc(count, sizeof(struct partition));
    if (!small->log.partitions)
        return -ENOMEM;
    for (uint64_t i = 0; i < count; i++) {
        struct partition *partition = &small->log.partitions[i];

        *partition = (struct partition){.small = small, .ring = (struct ring *)state + i, .number = i};
        TAILQ_INIT(&partition->queued);
        TAILQ_INIT(&partition->writing);
        TAILQ_INIT(&partition->unplaced);
    }
    return 0;
}

void log_stop(struct small *small)
{
    for (uint64_t i = 0; small->log.partitions && i < small->sets.shape.partition_count; i++)
        partition_free_segment(&small->log.partitions[i]);
    free(small->log.partitions);
}

void log_recount(struct small *small)
{
    uint64_t count = 0;

    for (uint64_t i = 0; i < slot_count(&small->sets.shape); i++)
        count += small->log.index[i] != 0;
    small->sets.totals->log_records = count;
}

static void advance(struct partition *partition, bool hurry)
{
    struct small *small = partition->small;

    if (small->setup.io->failed) {
        log_drop_queue(small, &partition->queued, NAVY_LOST_OUT_OF_SERVICE);
        log_drop_queue(small, &partition->unplaced, NAVY_LOST_OUT_OF_SERVICE);
        return;
    }
    partition_place_written(partition);
    if (partition_sweep(partition))
        io_wake(small->setup.io);
    partition_write(partition, hurry);
}

static bool is_idle(const struct partition *partition)
{
    return TAILQ_EMPTY(&partition->queued) && TAILQ_EMPTY(&partition->unplaced) && !partition->segment;
}

void log_advance(struct small *small, bool hurry)
{
    struct partition *partition = TAILQ_FIRST(&small->log.busy);

    /* They take turns at being first for the writes. */
    if (partition) {
        TAILQ_REMOVE(&small->log.busy, partition, in_list);
        TAILQ_INSERT_TAIL(&small->log.busy, partition, in_list);
    }
    partition = TAILQ_FIRST(&small->log.busy);
    for (struct partition *next; partition; partition = next) {
        advance(partition, hurry);
        next = TAILQ_NEXT(partition, in_list);
        partition->busy = !is_idle(partition);
        if (!partition->busy)
            TAILQ_REMOVE(&small->log.busy, partition, in_list);
    }
}
