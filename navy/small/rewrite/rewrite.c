/*
 * A rewrite reads a set and its records in the log, has a worker merge them with the pending ones, offers the
 * owner those that depart, and writes the new image, if the merge found that worth while.
 *
 * Keys go on being invalidated throughout, so whether a candidate is still alive is asked of the place that
 * it came from. Those that died too late to be left out are marked dead in the store that commits the image.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "navy/small/rewrite/rewrite.h"

#define REWRITE_BYTES (32 * KIB) /* about what one holds */

bool rewrite_is_alive(const struct rewrite *rewrite, const struct candidate *candidate)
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

struct navy_buffer *rewrite_memory_of(const struct rewrite *rewrite, const struct candidate *candidate)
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

        if (candidate->record.hash == hash && rewrite_is_alive(rewrite, candidate)) {
            *memory = rewrite_memory_of(rewrite, candidate);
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

        if (rewrite_is_alive(rewrite, candidate) && !record_has_expired(&candidate->record, now))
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

void rewrite_finish(struct rewrite *rewrite)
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

void rewrite_fail(struct rewrite *rewrite, enum navy_counter why)
{
    struct small *small = rewrite->small;

    drop_everything(small, rewrite->activity, small->setup.io->failed ? NAVY_LOST_OUT_OF_SERVICE : why);
    rewrite_finish(rewrite);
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
    rewrite_gather(rewrite);
    return true;
}

void rewrites_advance(struct small *small, bool draining)
{
    uint64_t limit = MIN(small_buffer_limit(small) / REWRITE_BYTES + 1, MAX_REWRITES);

    for (struct rewrite *rewrite = LIST_FIRST(&small->rewrites), *next; rewrite; rewrite = next) {
        next = LIST_NEXT(rewrite, link);
        if (rewrite->stage == GATHERED)
            rewrite_merge_if_whole(rewrite);
        else if (rewrite->stage == MERGED)
            rewrite_conclude(rewrite, draining);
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
