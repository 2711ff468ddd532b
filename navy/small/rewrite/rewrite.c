/*
 * A rewrite reads a set's image and its records in the log (gather.c), and has a worker merge them with the
 * pending ones (merge.c). It then offers the owner the records that depart, and writes the new image if the
 * merge found that worth while (commit.c). schedule.c moves it through these stages.
 *
 * Keys go on being invalidated throughout, so whether a candidate is still alive is always asked of the place
 * that it came from. One that died too late to be left out of the new image is noted as dead by the same
 * store that commits the image.
 */
#include "navy/small/rewrite/rewrite.h"

#include <stdlib.h>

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

static void rewrite_visit(const struct rewrite *rewrite, void (*visit)(void *, const struct navy_record *),
                          void *context)
{
    uint32_t now = small_now(rewrite->small);

    for (uint32_t i = 0; i < rewrite->merge.count; i++) {
        const struct candidate *candidate = &rewrite->merge.candidates[i];

        if (rewrite_is_alive(rewrite, candidate) && !record_has_expired(&candidate->record, now))
            visit(context, &candidate->record);
    }
}

void rewrite_take_scans(struct activity *activity)
{
    activity->scans_in_merge = activity->scans_waiting;
    SLIST_INIT(&activity->scans_waiting);
}

void rewrite_serve_scans(struct activity *activity, const struct rewrite *rewrite)
{
    struct scan_request *request = SLIST_FIRST(&activity->scans_in_merge);

    SLIST_INIT(&activity->scans_in_merge);
    for (; request; request = SLIST_NEXT(request, in_list)) {
        if (rewrite)
            rewrite_visit(rewrite, request->scan->callbacks.visit, request->scan->context);
        request->scan->sets_left--;
    }
}

void rewrite_destroy(struct rewrite *rewrite)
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

    LIST_REMOVE(rewrite, in_list);
    small->rewrite_count--;
    rewrite_destroy(rewrite);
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
        next = TAILQ_NEXT(pending, in_list);
        pending_remove(small, pending);
        small_count(small, why, 1);
    }
    for (struct log_entry entry = {0}; log_next(small, activity->set, &entry);)
        small_count(small, why, log_remove(small, &entry));
    activity_rebase(small, activity);
    refilter_set(small, activity, &(struct filter_block){0});
    rewrite_serve_scans(activity, NULL);
}

void rewrite_fail(struct rewrite *rewrite, enum navy_counter why)
{
    struct small *small = rewrite->small;

    drop_everything(small, rewrite->activity, small->setup.io->failed ? NAVY_LOST_OUT_OF_SERVICE : why);
    rewrite_finish(rewrite);
}
