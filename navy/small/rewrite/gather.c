/* A rewrite before its merge: reading the set and the log's pages, and listing the candidates. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "navy/small/rewrite/rewrite.h"

static bool gather_incoming(struct rewrite *rewrite)
{
    struct merge *merge = &rewrite->merge;
    struct pending *first = TAILQ_FIRST(&rewrite->activity->pending);
    size_t count = rewrite->log_count + PAGE_MAX_RECORDS;

    for (const struct pending *pending = first; pending; pending = TAILQ_NEXT(pending, in_list))
        count++;
    merge->candidates = malloc(count * sizeof(*merge->candidates));
    if (!merge->candidates)
        return false;
    merge->incoming_count = 0;
    for (const struct log_read *read = rewrite->log; read < rewrite->log + rewrite->log_count; read++)
        if (log_entry_is_current(&read->entry))
            merge->candidates[merge->incoming_count++] =
                (struct candidate){.entry = read->entry,
                                   .page = read->page,
                                   .hit = read->entry.hit,
                                   .fate = read->error < 0 ? FATE_UNREADABLE : FATE_STAYS};
    for (struct pending *pending = first; pending; pending = TAILQ_NEXT(pending, in_list)) {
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

void rewrite_merge_if_whole(struct rewrite *rewrite)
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

    rewrite_take_scans(rewrite->activity);
    rewrite->new_image = buffer_get(&small->setup.io->buffers, DEVICE_BLOCK);
    if (rewrite->error < 0 || !rewrite->new_image || !copy_dead(merge, rewrite->activity) ||
        !gather_incoming(rewrite)) {
        rewrite_fail(rewrite, NAVY_LOST_READ_ERROR);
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
    rewrite_merge_if_whole(rewrite);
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

void rewrite_gather(struct rewrite *rewrite)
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
