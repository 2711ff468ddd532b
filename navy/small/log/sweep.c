/* Freeing the log's oldest pages, by sending the sets that have records there to be rewritten. */
#include "navy/small/log/steps.h"

#define SWEEP_STEP_BUCKETS 1024
#define MAX_WAITING_REWRITES 256

/*
 * A record that is due can be dropped without any I/O if a rewrite would only drop it too: it was never hit,
 * its set is full and has too few records in the log to be worth writing, and nobody watches departures.
 */
static bool can_drop_unread(const struct small *small, uint64_t set, const struct log_entry *due)
{
    struct set_word word = sets_load(&small->sets, set);
    unsigned count = 0;

    if (due->hit || small->setup.switches->watch_departures || word.count == 0 || word.room > 0 ||
        word.dead_keys != 0 || activity_find(small, set))
        return false;
    for (struct log_entry entry = {0}; log_next(small, set, &entry);)
        count++;
    return count < small->setup.config->set_threshold;
}

static void sweep_bucket(struct partition *partition, uint64_t first_set)
{
    struct small *small = partition->small;
    _Atomic uint32_t *slot = bucket_of(small, first_set), *end = slot + small->sets.shape.bucket_slots;
    uint64_t pages = page_count(partition), tail_page = partition->ring->tail % pages;
    uint64_t due_pages = partition->sweep_end - partition->ring->tail;

    for (; slot < end; slot++) {
        /* As sequence_of(), without dividing for each slot. An empty one is far out of range. */
        uint64_t page = (peek(slot) >> PAGE_SHIFT) - 1;

        if (page + (page < tail_page ? pages : 0) - tail_page >= due_pages)
            continue;

        uint64_t set = first_set + set_in_bucket(peek(slot));
        struct log_entry entry = partition_entry_at(partition, slot);

        if (can_drop_unread(small, set, &entry)) {
            small_count(small, NAVY_LOST_THRESHOLD, log_remove(small, &entry));
            continue;
        }
        partition->sweep_is_clean = false;
        if (!is_moving(activity_find(small, set)))
            log_request(small, set, REWRITE_DUE);
    }
}

static bool has_due_record(const struct partition *partition, const struct pending_queue *queue)
{
    return !TAILQ_EMPTY(queue) && TAILQ_FIRST(queue)->log_sequence < partition->sweep_end;
}

/* Passes over the partition's index until one pass finds nothing due. */
bool partition_sweep(struct partition *partition)
{
    struct small *small = partition->small;
    uint64_t buckets = small->sets.shape.partition_buckets;

    if (partition->sweep_end <= partition->ring->tail) {
        if (free_pages(partition) >= sweep_pages(partition))
            return false;
        partition->sweep_end = partition->ring->tail + sweep_pages(partition);
    }
    if (partition->sweep_bucket == 0)
        partition->sweep_is_clean = !has_due_record(partition, &partition->writing) &&
                                    !has_due_record(partition, &partition->unplaced);
    for (unsigned step = 0; partition->sweep_bucket < buckets; step++) {
        if (step == SWEEP_STEP_BUCKETS || small->waiting_count >= MAX_WAITING_REWRITES)
            return step == SWEEP_STEP_BUCKETS;
        sweep_bucket(partition, (partition->number * buckets + partition->sweep_bucket++) * BUCKET_SETS);
    }
    partition->sweep_bucket = 0;
    if (partition->sweep_is_clean)
        partition->ring->tail = partition->sweep_end;
    /*
     * The records that this pass found may have gone during it. With no I/O in flight nothing would then
     * bring another poll, so the caller must ask for one.
     */
    return !partition->sweep_is_clean &&
           small->waiting_count + small->rewrite_count + small->log.writes_in_flight == 0;
}
