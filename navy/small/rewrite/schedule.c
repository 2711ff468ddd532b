#include "navy/small/rewrite/schedule.h"

#include <stdlib.h>
#include <sys/param.h>

#include "navy/small/rewrite/rewrite.h"

#define REWRITE_BYTES (32 * KIB) /* about what one holds */

void rewrites_reap(struct small *small)
{
    for (struct job *job; (job = workers_reap(small->workers));) {
        struct rewrite *rewrite = (struct rewrite *)job;

        if (!rewrite->merge.old_image_is_valid) {
            sets_drop(&small->sets, rewrite->merge.set, NAVY_LOST_CORRUPT);
            activity_rebase(small, rewrite->activity);
        }
        rewrite->stage = MERGED;
        rewrite_serve_scans(rewrite->activity, rewrite);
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
    TAILQ_REMOVE(&small->waiting, activity, in_list);
    small->waiting_count--;
    activity->reasons = 0;
    activity->rewrite = rewrite;
    LIST_INSERT_HEAD(&small->rewrites, rewrite, in_list);
    small->rewrite_count++;
    rewrite_gather(rewrite);
    return true;
}

void rewrites_advance(struct small *small, bool draining)
{
    uint64_t limit = MIN(small_buffer_limit(small) / REWRITE_BYTES + 1, MAX_REWRITES);

    for (struct rewrite *rewrite = LIST_FIRST(&small->rewrites), *next; rewrite; rewrite = next) {
        next = LIST_NEXT(rewrite, in_list);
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
        next = LIST_NEXT(rewrite, in_list);
        rewrite_destroy(rewrite);
    }
}
