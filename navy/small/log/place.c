/* How a record stops being pending: it gets its place in the index, or it is dropped. */
#include "navy/small/log/steps.h"

/* Removes a pending record, and puts its activity. */
static void log_discard(struct small *small, struct pending *pending)
{
    struct activity *activity = pending->activity;

    pending_remove(small, pending);
    activity_put(small, activity);
}

void log_drop_queue(struct small *small, struct pending_queue *queue, enum navy_counter why)
{
    for (struct pending *pending = TAILQ_FIRST(queue), *next; pending; pending = next) {
        next = TAILQ_NEXT(pending, in_log_queue);
        log_discard(small, pending);
        small_count(small, why, 1);
    }
}

void log_request(struct small *small, uint64_t set, unsigned reason)
{
    struct activity *activity = activity_get(small, set);

    if (activity)
        activity_request(small, activity, reason);
}

/*
 * Makes room in a full bucket by asking for a rewrite of the set that has the most records in it. It does
 * nothing if one of the bucket's sets is being rewritten already, since that will make room.
 */
static void relieve_bucket(struct small *small, uint64_t first_set)
{
    const _Atomic uint32_t *bucket = bucket_of(small, first_set);
    unsigned counts[BUCKET_SETS] = {0}, largest = 0, most = 0;

    for (unsigned i = 0; i < small->sets.shape.bucket_slots; i++)
        counts[set_in_bucket(peek(bucket + i))]++;
    for (unsigned i = 0; i < BUCKET_SETS; i++) {
        if (counts[i] == 0)
            continue;

        const struct activity *activity = activity_find(small, first_set + i);

        if (is_moving(activity))
            return;
        for (const struct pending *pending = activity ? TAILQ_FIRST(&activity->pending) : NULL; pending;
             pending = TAILQ_NEXT(pending, in_list))
            counts[i]++;
        if (counts[i] > most) {
            most = counts[i];
            largest = i;
        }
    }
    log_request(small, first_set + largest, REWRITE_FORCED);
}

static void place(struct partition *partition, struct pending *pending)
{
    struct small *small = partition->small;
    uint64_t set = pending->activity->set;
    _Atomic uint32_t *slot = bucket_of(small, set), *end = slot + small->sets.shape.bucket_slots;
    uint32_t value = (uint32_t)(pending->log_sequence % page_count(partition) + 1) << PAGE_SHIFT |
                     (pending->hit ? HIT_BIT : 0) | (uint32_t)(set % BUCKET_SETS) << SET_SHIFT |
                     hash_tag(pending->record.hash);

    while (slot < end && peek(slot) != 0)
        slot++;
    if (slot == end) {
        relieve_bucket(small, round_down(set, BUCKET_SETS));
        return;
    }
    atomic_store_explicit(slot, value, memory_order_release);
    small->sets.totals->log_records++;
    log_discard(small, pending);
}

/*
 * A rewrite has room only for the entries that its set had when it began. So a record whose set is being
 * rewritten stays pending, and the rewrite will probably take it from there.
 */
void partition_place_written(struct partition *partition)
{
    for (struct pending *pending = TAILQ_FIRST(&partition->unplaced), *next; pending; pending = next) {
        next = TAILQ_NEXT(pending, in_log_queue);
        if (!is_moving(pending->activity))
            place(partition, pending);
    }
}
