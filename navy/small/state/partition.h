/* One partition of Kangaroo's log. log/log.c says how the log works. */
#ifndef NAVY_SMALL_STATE_PARTITION_H
#define NAVY_SMALL_STATE_PARTITION_H

#include <sys/param.h>

#include "navy/small/small.h"

/*
 * An entry of the index has, from its lowest bit: the tag, the set's number within the bucket, a hit bit, and
 * the page's number plus one. So 0 is an empty slot.
 */
#define SET_SHIFT TAG_BITS
#define HIT_BIT (1u << 17)
#define PAGE_SHIFT 18

#define SWEEPS_IN_A_LAP 64

/* In the state memory. Pages are numbered without end; those from the tail to before the head are in use. */
struct ring {
    _Atomic uint64_t head;
    _Atomic uint64_t tail;
};

struct partition {
    TAILQ_ENTRY(partition) in_list;
    struct small *small;
    struct ring *ring;
    uint64_t number;
    bool busy;

    /* A pending record waits for a write, is being written, and then waits for its slot in the index. */
    struct pending_queue queued, writing, unplaced;
    uint64_t queued_bytes;
    uint64_t queued_since_ms;
    struct segment *segment; /* being built or written */

    uint64_t sweep_end; /* the pages before this one are due to be freed */
    uint64_t sweep_bucket;
    bool sweep_is_clean;
};

static inline struct partition *partition_of(const struct small *small, uint64_t set)
{
    return &small->log.partitions[set / BUCKET_SETS / small->sets.shape.partition_buckets];
}

static inline _Atomic uint32_t *bucket_of(const struct small *small, uint64_t set)
{
    return small->log.index + set / BUCKET_SETS * small->sets.shape.bucket_slots;
}

static inline uint32_t peek(const _Atomic uint32_t *slot)
{
    return atomic_load_explicit(slot, memory_order_relaxed);
}

static inline unsigned set_in_bucket(uint32_t value)
{
    return value >> SET_SHIFT & (BUCKET_SETS - 1);
}

static inline uint64_t page_count(const struct partition *partition)
{
    return partition->small->sets.shape.partition_pages;
}

static inline uint64_t offset_of(const struct partition *partition, uint64_t sequence)
{
    const struct sets *sets = &partition->small->sets;
    uint64_t pages = page_count(partition);

    return sets_offset(sets, sets->shape.set_count + partition->number * pages + sequence % pages);
}

static inline uint64_t seed_of(const struct partition *partition, uint64_t sequence)
{
    return page_seed(partition->small->setup.nonce, offset_of(partition, sequence), sequence);
}

static inline uint64_t free_pages(const struct partition *partition)
{
    return page_count(partition) - (partition->ring->head - partition->ring->tail);
}

static inline uint64_t sweep_pages(const struct partition *partition)
{
    return howmany(page_count(partition), SWEEPS_IN_A_LAP);
}

/* Whether a rewrite of the set is running or has been asked for. */
static inline bool is_moving(const struct activity *activity)
{
    return activity && (activity->rewrite || activity->reasons);
}

static inline void log_join(struct pending *pending, struct pending_queue *queue)
{
    pending->log_queue = queue;
    TAILQ_INSERT_TAIL(queue, pending, in_log_queue);
}

#endif
