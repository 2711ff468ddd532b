/* A rewrite after its merge: offering the departures, writing the image, and making memory agree. */
#include <sys/param.h>

#include "navy/small/rewrite/rewrite.h"

static enum navy_counter counter_of(enum fate fate)
{
    static const enum navy_counter counters[] = {
        [FATE_DEAD] = NAVY_LOST_INVALIDATED,  [FATE_UNREADABLE] = NAVY_LOST_READ_ERROR,
        [FATE_CORRUPT] = NAVY_LOST_CORRUPT,   [FATE_READMITTED] = NAVY_LOST_THRESHOLD,
        [FATE_EXPIRED] = NAVY_LOST_EXPIRED,   [FATE_EVICTED] = NAVY_LOST_EVICTED,
        [FATE_CARRIED] = NAVY_LOST_THRESHOLD, [FATE_BELOW_THRESHOLD] = NAVY_LOST_THRESHOLD,
    };

    return counters[fate];
}

/* Returns whether it was still there. */
static bool remove_incoming(struct small *small, const struct candidate *candidate)
{
    if (!candidate->pending)
        return log_remove(small, &candidate->entry);
    if (!candidate->pending->activity)
        return false;
    pending_remove(small, candidate->pending);
    return true;
}

/* Returns whether the record has gone back to the head of the log. */
static bool log_again(struct rewrite *rewrite, const struct candidate *candidate)
{
    bool carried = candidate->fate == FATE_CARRIED;

    if (!candidate->again)
        return false;
    buffer_hold(&candidate->again->memory);
    pending_add(rewrite->small, rewrite->activity, candidate->again);
    rewrite->small->sets.totals->records_carried += carried;
    rewrite->small->sets.totals->readmissions += !carried;
    return true;
}

static bool is_in_image(const struct rewrite *rewrite, const struct candidate *candidate)
{
    return rewrite->merge.rewritten ? candidate->fate == FATE_STAYS : !is_incoming(candidate);
}

/* Takes the candidate from where it was, now that the image is committed. */
static void settle(struct rewrite *rewrite, const struct candidate *candidate)
{
    struct small *small = rewrite->small;

    if (candidate->fate == FATE_STAYS) {
        if (rewrite->merge.rewritten && is_incoming(candidate))
            small->sets.totals->records_moved += remove_incoming(small, candidate);
    } else if (!is_incoming(candidate)) {
        small_count(small, counter_of(candidate->fate), rewrite->merge.rewritten);
    } else if (remove_incoming(small, candidate) && !log_again(rewrite, candidate)) {
        small_count(small, counter_of(candidate->fate), 1);
    }
}

static struct set_word word_without_dead(const struct rewrite *rewrite)
{
    const struct merge *merge = &rewrite->merge;
    struct set_word word = sets_load(&rewrite->small->sets, merge->set);

    if (!merge->rewritten && !merge->old_image_is_valid)
        return word;
    return (struct set_word){
        .sequence = (merge->rewritten ? sequence_after(merge->sequence) : merge->sequence) & 0x7fu,
        .count = merge->image_count & 0x7fu,
        .room = MIN((DEVICE_BLOCK - merge->image_size) / ROOM_UNIT, MAX_ROOM) & 0xfu,
        .hits = merge->rewritten ? 0 : word.hits,
    };
}

/* Stores the image's word, and adds its living keys to `block`. */
static void commit_word(struct rewrite *rewrite, struct filter_block *block)
{
    struct small *small = rewrite->small;
    struct set_word base = word_without_dead(rewrite), word = base;
    uint64_t dead[PAGE_MAX_RECORDS];
    uint32_t dead_count = 0;

    for (uint32_t i = 0; i < rewrite->merge.count; i++) {
        const struct candidate *candidate = &rewrite->merge.candidates[i];

        if (!is_in_image(rewrite, candidate))
            continue;
        if (rewrite_is_alive(rewrite, candidate)) {
            sets_block_add(&small->sets, block, candidate->record.hash);
        } else {
            dead[dead_count++] = candidate->record.hash;
            word = word_with_dead(word, candidate->record.hash);
        }
    }
    sets_store(&small->sets, rewrite->merge.set, word);
    activity_rebase(small, rewrite->activity);
    rewrite->activity->base = base;
    for (uint32_t i = 0; i < dead_count; i++)
        activity_note_dead(small, rewrite->activity, dead[i]);
}

static void commit(struct rewrite *rewrite)
{
    struct small *small = rewrite->small;
    struct filter_block block = {0};

    commit_word(rewrite, &block);
    for (uint32_t i = 0; i < rewrite->merge.count; i++)
        settle(rewrite, &rewrite->merge.candidates[i]);
    if (rewrite->merge.rewritten)
        sets_clear_hits(&small->sets, rewrite->merge.set);
    else
        small->sets.totals->set_checks++;
    refilter_set(small, rewrite->activity, &block);
    rewrite_finish(rewrite);
}

static void write_finished(void *context, int error)
{
    struct rewrite *rewrite = context;

    if (error < 0) {
        rewrite_fail(rewrite, NAVY_LOST_WRITE_ERROR);
        return;
    }
    small_count(rewrite->small, NAVY_BYTES_WRITTEN, DEVICE_BLOCK);
    rewrite->small->sets.totals->set_writes++;
    commit(rewrite);
}

/*
 * After a kill during the write, either image may be on the device. The word's dead keys are right for both:
 * every key of the new image is in the filter, so invalidating it has noted it as dead, or will.
 */
static void start_write(struct rewrite *rewrite)
{
    struct sets *sets = &rewrite->small->sets;
    struct set_word word = sets_load(sets, rewrite->merge.set);

    word.sequence = rewrite->merge.sequence & 0x7fu;
    word.writing = true;
    sets_store(sets, rewrite->merge.set, word);
    rewrite->stage = WRITING;

    int error = io_submit(sets->setup->io, DEVICE_WRITE, rewrite->new_image,
                          sets_offset(sets, rewrite->merge.set), DEVICE_BLOCK, write_finished, rewrite);

    if (error < 0)
        write_finished(rewrite, error);
}

/* Returns false if the owner cannot take them all yet. */
static bool offer_departures(struct rewrite *rewrite, bool can_wait)
{
    struct small *small = rewrite->small;
    const struct navy_host *host = small->setup.host;

    if (!small->setup.switches->watch_departures || !host->departed)
        return true;
    for (; rewrite->offered < rewrite->merge.count; rewrite->offered++) {
        const struct candidate *candidate = &rewrite->merge.candidates[rewrite->offered];
        enum navy_departure why =
            candidate->fate == FATE_EXPIRED ? NAVY_DEPARTURE_EXPIRED : NAVY_DEPARTURE_EVICTED;

        if (candidate->fate < FATE_EXPIRED || !rewrite_is_alive(rewrite, candidate))
            continue;
        if (!host->departed(host->context, &candidate->record, rewrite_memory_of(rewrite, candidate), why,
                            can_wait) &&
            can_wait)
            return false;
        if (is_incoming(candidate))
            small_count(small, counter_of(candidate->fate), remove_incoming(small, candidate));
        else
            activity_note_dead(small, rewrite->activity, candidate->record.hash);
    }
    return true;
}

/*
 * The page must not change under a lookup that is reading it. Only lookups that began before the merge ended
 * read the device, so the wait for them is short.
 */
void rewrite_conclude(struct rewrite *rewrite, bool draining)
{
    if (rewrite->activity->readers > 0 ||
        !offer_departures(rewrite, !draining && !rewrite->small->setup.io->failed))
        return;
    if (rewrite->merge.rewritten)
        start_write(rewrite);
    else
        commit(rewrite);
}
