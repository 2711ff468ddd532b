/*
 * A rewrite reads a set and its records in the log, has a worker merge them with the pending ones, offers the
 * owner those that depart, and writes the new image, if the merge found that worth while.
 *
 * Keys go on being invalidated throughout, so whether a candidate is still alive is asked of the place that
 * it came from. Those that died too late to be left out are marked dead in the store that commits the image.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "navy/small/merge.h"

#define REWRITE_BYTES (32 * KIB) /* about what one holds */

enum stage {
    READING,
    GATHERED, /* some of the pending records may lack their values yet */
    MERGING,
    MERGED,
    WRITING,
};

struct log_read {
    struct log_entry entry;
    struct navy_buffer *page;
    int error;
};

struct rewrite {
    struct job job; /* first */
    LIST_ENTRY(rewrite) link;
    struct small *small;
    struct activity *activity;
    enum stage stage;
    struct navy_buffer *old_image, *new_image;
    int error;          /* of reading the set */
    uint32_t log_reads; /* how many have been started */
    uint32_t offered;
    struct merge merge;
    uint32_t log_count;
    struct log_read log[];
};

static bool is_incoming(const struct candidate *candidate)
{
    return candidate->pending || candidate->entry.slot;
}

static bool is_alive(const struct rewrite *rewrite, const struct candidate *candidate)
{
    if (candidate->fate == FATE_DEAD || candidate->fate == FATE_UNREADABLE || candidate->fate == FATE_CORRUPT)
        return false;
    if (candidate->pending)
        return candidate->pending->activity != NULL;
    if (candidate->entry.slot)
        return log_entry_is_current(&candidate->entry);
    return activity_allows(rewrite->small, rewrite->activity, rewrite->activity->set, candidate->record.hash);
}

bool rewrite_has_merged(const struct rewrite *rewrite)
{
    return rewrite && rewrite->stage >= MERGED;
}

static struct navy_buffer *memory_of(const struct rewrite *rewrite, const struct candidate *candidate)
{
    if (candidate->pending)
        return &candidate->pending->memory;
    return candidate->entry.slot ? candidate->page : rewrite->old_image;
}

const struct navy_record *rewrite_find(const struct rewrite *rewrite, uint64_t hash,
                                       struct navy_buffer **memory)
{
    for (uint32_t i = 0; i < rewrite->merge.count; i++) {
        const struct candidate *candidate = &rewrite->merge.candidates[i];

        if (candidate->record.hash == hash && is_alive(rewrite, candidate)) {
            *memory = memory_of(rewrite, candidate);
            return &candidate->record;
        }
    }
    return NULL;
}

void rewrite_visit(const struct rewrite *rewrite, void (*visit)(void *, const struct navy_record *),
                   void *context)
{
    uint32_t now = small_now(rewrite->small);

    for (uint32_t i = 0; i < rewrite->merge.count; i++) {
        const struct candidate *candidate = &rewrite->merge.candidates[i];

        if (is_alive(rewrite, candidate) && !record_has_expired(&candidate->record, now))
            visit(context, &candidate->record);
    }
}

static void destroy(struct rewrite *rewrite)
{
    struct buffer_pool *buffers = &rewrite->small->setup.io->buffers;

    for (uint32_t i = 0; i < rewrite->merge.incoming_count; i++) {
        pending_put(rewrite->merge.candidates[i].pending);
        pending_put(rewrite->merge.candidates[i].again);
    }
    for (uint32_t i = 0; i < rewrite->log_count; i++)
        buffer_put(buffers, rewrite->log[i].page);
    buffer_put(buffers, rewrite->old_image);
    buffer_put(buffers, rewrite->new_image);
    free(rewrite->merge.candidates);
    free(rewrite->merge.dead);
    free(rewrite);
}

static void finish(struct rewrite *rewrite)
{
    struct small *small = rewrite->small;
    struct activity *activity = rewrite->activity;
    unsigned reasons =
        activity->reasons | (sets_load(&small->sets, activity->set).coarse ? REWRITE_CHECK : 0);

    LIST_REMOVE(rewrite, link);
    small->rewrite_count--;
    destroy(rewrite);
    activity->rewrite = NULL;
    activity->reasons = 0;
    if (reasons)
        activity_request(small, activity, reasons);
    activity_put(small, activity);
}

/* Gives up all that the set has, wherever it is. */
static void drop_everything(struct small *small, struct activity *activity, enum navy_counter why)
{
    sets_drop(&small->sets, activity->set, why);
    for (struct pending *pending = TAILQ_FIRST(&activity->pending), *next; pending; pending = next) {
        next = TAILQ_NEXT(pending, link);
        pending_remove(small, pending);
        small_count(small, why, 1);
    }
    for (struct log_entry entry = {0}; log_next(small, activity->set, &entry);)
        small_count(small, why, log_remove(small, &entry));
    activity_rebase(small, activity);
    activity_refilter(small, activity, &(struct filter_block){0});
    scans_serve(activity, NULL);
}

static void fail(struct rewrite *rewrite, enum navy_counter why)
{
    struct small *small = rewrite->small;

    drop_everything(small, rewrite->activity, small->setup.io->failed ? NAVY_LOST_OUT_OF_SERVICE : why);
    finish(rewrite);
}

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

static struct set_word unmarked_word(const struct rewrite *rewrite)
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
    struct set_word unmarked = unmarked_word(rewrite), word = unmarked;
    uint64_t dead[PAGE_MAX_RECORDS];
    uint32_t dead_count = 0;

    for (uint32_t i = 0; i < rewrite->merge.count; i++) {
        const struct candidate *candidate = &rewrite->merge.candidates[i];

        if (!is_in_image(rewrite, candidate))
            continue;
        if (is_alive(rewrite, candidate)) {
            sets_block_add(&small->sets, block, candidate->record.hash);
        } else {
            dead[dead_count++] = candidate->record.hash;
            word = word_marked(word, candidate->record.hash);
        }
    }
    sets_store(&small->sets, rewrite->merge.set, word);
    activity_rebase(small, rewrite->activity);
    rewrite->activity->base = unmarked;
    for (uint32_t i = 0; i < dead_count; i++)
        activity_mark(small, rewrite->activity, dead[i]);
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
    activity_refilter(small, rewrite->activity, &block);
    finish(rewrite);
}

static void write_finished(void *context, int error)
{
    struct rewrite *rewrite = context;

    if (error < 0) {
        fail(rewrite, NAVY_LOST_WRITE_ERROR);
        return;
    }
    small_count(rewrite->small, NAVY_BYTES_WRITTEN, DEVICE_BLOCK);
    rewrite->small->sets.totals->set_writes++;
    commit(rewrite);
}

/*
 * After a kill either image may be on the device. The marks hold for both: whatever the new one has is in the
 * filter, so invalidating it has left a mark, or will.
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

        if (candidate->fate < FATE_EXPIRED || !is_alive(rewrite, candidate))
            continue;
        if (!host->departed(host->context, &candidate->record, memory_of(rewrite, candidate), why,
                            can_wait) &&
            can_wait)
            return false;
        if (is_incoming(candidate))
            small_count(small, counter_of(candidate->fate), remove_incoming(small, candidate));
        else
            activity_mark(small, rewrite->activity, candidate->record.hash);
    }
    return true;
}

/* Lookups that began before the merge read the device, and later ones do not, so this wait is short. */
static void conclude(struct rewrite *rewrite, bool draining)
{
    if (rewrite->activity->readers > 0 ||
        !offer_departures(rewrite, !draining && !rewrite->small->setup.io->failed))
        return;
    if (rewrite->merge.rewritten)
        start_write(rewrite);
    else
        commit(rewrite);
}

void rewrites_reap(struct small *small)
{
    for (struct job *job; (job = workers_reap(small->workers));) {
        struct rewrite *rewrite = (struct rewrite *)job;

        if (!rewrite->merge.old_image_is_valid) {
            sets_drop(&small->sets, rewrite->merge.set, NAVY_LOST_CORRUPT);
            activity_rebase(small, rewrite->activity);
        }
        rewrite->stage = MERGED;
        scans_serve(rewrite->activity, rewrite);
    }
}

static void run_merge(struct job *job)
{
    merge_run(&((struct rewrite *)job)->merge);
}

static bool gather_incoming(struct rewrite *rewrite)
{
    struct merge *merge = &rewrite->merge;
    struct pending *first = TAILQ_FIRST(&rewrite->activity->pending);
    size_t count = rewrite->log_count + PAGE_MAX_RECORDS;

    for (const struct pending *pending = first; pending; pending = TAILQ_NEXT(pending, link))
        count++;
    merge->candidates = malloc(count * sizeof(*merge->candidates));
    if (!merge->candidates)
        return false;
    for (const struct log_read *read = rewrite->log; read < rewrite->log + rewrite->log_count; read++)
        if (log_entry_is_current(&read->entry))
            merge->candidates[merge->incoming_count++] =
                (struct candidate){.entry = read->entry,
                                   .page = read->page,
                                   .hit = read->entry.hit,
                                   .fate = read->error < 0 ? FATE_UNREADABLE : FATE_STAYS};
    for (struct pending *pending = first; pending; pending = TAILQ_NEXT(pending, link)) {
        buffer_hold(&pending->memory);
        merge->candidates[merge->incoming_count++] = (struct candidate){
            .record = pending->record, .pending = pending, .hit = pending->hit, .carries = pending->carries};
    }
    return true;
}

static bool copy_dead(struct merge *merge, const struct activity *activity)
{
    merge->base = activity->base;
    merge->dead_count = activity->dead_count;
    if (merge->dead_count == 0)
        return true;
    merge->dead = malloc(merge->dead_count * sizeof(*merge->dead));
    return merge->dead && memcpy(merge->dead, activity->dead, merge->dead_count * sizeof(*merge->dead));
}

static void merge_if_whole(struct rewrite *rewrite)
{
    for (uint32_t i = 0; i < rewrite->merge.incoming_count; i++) {
        const struct pending *pending = rewrite->merge.candidates[i].pending;

        if (pending && pending->copying)
            return;
    }
    rewrite->stage = MERGING;
    workers_submit(rewrite->small->workers, &rewrite->job);
}

static void start_merge(struct rewrite *rewrite)
{
    struct small *small = rewrite->small;
    struct merge *merge = &rewrite->merge;

    scans_board(rewrite->activity);
    rewrite->new_image = buffer_get(&small->setup.io->buffers, DEVICE_BLOCK);
    if (rewrite->error < 0 || !rewrite->new_image || !copy_dead(merge, rewrite->activity) ||
        !gather_incoming(rewrite)) {
        fail(rewrite, NAVY_LOST_READ_ERROR);
        return;
    }
    merge->reasons |= rewrite->activity->reasons;
    rewrite->activity->reasons = 0;
    merge->word = sets_load(&small->sets, merge->set);
    merge->hits = sets_hits(&small->sets, merge->set);
    merge->now = small_now(small);
    merge->old_image = rewrite->old_image ? rewrite->old_image->data : NULL;
    merge->new_image = rewrite->new_image->data;
    rewrite->stage = GATHERED;
    merge_if_whole(rewrite);
}

static int start_read(struct rewrite *rewrite, struct navy_buffer **page, uint64_t offset, io_callback *done)
{
    struct io *io = rewrite->small->setup.io;

    *page = buffer_get(&io->buffers, DEVICE_BLOCK);
    return *page ? io_submit(io, DEVICE_READ, *page, offset, DEVICE_BLOCK, done, rewrite) : -ENOMEM;
}

static io_callback read_finished;

static void read_log_or_merge(struct rewrite *rewrite)
{
    while (rewrite->error == 0 && rewrite->log_reads < rewrite->log_count) {
        struct log_read *read = &rewrite->log[rewrite->log_reads++];
        int error = start_read(rewrite, &read->page, read->entry.offset, read_finished);

        if (error == 0)
            return;
        read->error = error;
    }
    start_merge(rewrite);
}

static void read_finished(void *context, int error)
{
    struct rewrite *rewrite = context;

    if (error == 0)
        small_count(rewrite->small, NAVY_BYTES_READ, DEVICE_BLOCK);
    else if (rewrite->log_reads == 0)
        rewrite->error = error;
    else
        rewrite->log[rewrite->log_reads - 1].error = error;
    read_log_or_merge(rewrite);
}

static void start_reads(struct rewrite *rewrite)
{
    struct small *small = rewrite->small;
    uint64_t set = rewrite->merge.set;
    struct set_word word = sets_load(&small->sets, set);

    for (struct log_entry entry = {0}; log_next(small, set, &entry);)
        rewrite->log[rewrite->log_count++] = (struct log_read){.entry = entry};

    /* Even an image that no longer counts is read, for its sequence number. */
    if (word.sequence != 0 || word.writing) {
        rewrite->error =
            start_read(rewrite, &rewrite->old_image, sets_offset(&small->sets, set), read_finished);
        if (rewrite->error == 0)
            return;
    }
    read_log_or_merge(rewrite);
}

static bool start_next(struct small *small)
{
    struct activity *activity = TAILQ_FIRST(&small->waiting);
    size_t log_count = 0;

    for (struct log_entry entry = {0}; log_next(small, activity->set, &entry);)
        log_count++;

    struct rewrite *rewrite = malloc(sizeof(*rewrite) + log_count * sizeof(struct log_read));

    if (!rewrite)
        return false;
    *rewrite = (struct rewrite){
        .job.run = run_merge,
        .small = small,
        .activity = activity,
        .merge = {.sets = &small->sets, .set = activity->set, .reasons = activity->reasons},
    };
    TAILQ_REMOVE(&small->waiting, activity, link);
    small->waiting_count--;
    activity->reasons = 0;
    activity->rewrite = rewrite;
    LIST_INSERT_HEAD(&small->rewrites, rewrite, link);
    small->rewrite_count++;
    start_reads(rewrite);
    return true;
}

void rewrites_advance(struct small *small, bool draining)
{
    uint64_t limit = MIN(small_buffer_limit(small) / REWRITE_BYTES + 1, MAX_REWRITES);

    for (struct rewrite *rewrite = LIST_FIRST(&small->rewrites), *next; rewrite; rewrite = next) {
        next = LIST_NEXT(rewrite, link);
        if (rewrite->stage == GATHERED)
            merge_if_whole(rewrite);
        else if (rewrite->stage == MERGED)
            conclude(rewrite, draining);
    }
    while (small->waiting_count > 0 && small->rewrite_count < limit)
        if (!start_next(small))
            break;
}

void rewrites_stop(struct small *small)
{
    for (struct rewrite *rewrite = LIST_FIRST(&small->rewrites), *next; rewrite; rewrite = next) {
        next = LIST_NEXT(rewrite, link);
        destroy(rewrite);
    }
}
