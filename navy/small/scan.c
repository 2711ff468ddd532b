/*
 * A scan goes set by set. It sees each set through a rewrite, because that is where the set's pending
 * records, logged records and image come together. Records never change sets, so none can slip past a scan,
 * and nothing has to be held back for one.
 */
#include "navy/small/scan.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "navy/small/state/activity.h"

#define MAX_SETS_PASSED 65536 /* empty ones included */

static bool is_empty(const struct small *small, uint64_t set)
{
    for (unsigned i = 0; i < small->sets.shape.filter_words; i++)
        if (small->sets.filter[set * small->sets.shape.filter_words + i] != 0)
            return false;
    return true;
}

/* Returns the first set that is left for the next part. */
static uint64_t request_sets(struct small *small, struct scan *scan, uint64_t set)
{
    uint64_t end = MIN(set + MAX_SETS_PASSED, small->sets.shape.set_count);

    for (; set < end && scan->sets_left < SCAN_PART_SETS; set++) {
        if (is_empty(small, set))
            continue;

        struct activity *activity = activity_get(small, set);

        if (!activity)
            break;

        struct scan_request *request = &scan->requests[scan->sets_left++];

        request->scan = scan;
        SLIST_INSERT_HEAD(&activity->scans_waiting, request, in_list);
        activity_request(small, activity, REWRITE_CHECK);
    }
    return set;
}

int scan_start(struct small *small, uint64_t cursor, uint64_t end_cursor,
               const struct navy_scan_callbacks *callbacks, void *context)
{
    uint64_t offset = cursor - sets_offset(&small->sets, 0), set_count = small->sets.shape.set_count;

    if (offset % DEVICE_BLOCK != 0 || offset / DEVICE_BLOCK >= set_count)
        return -EINVAL;

    struct scan *scan = calloc(1, sizeof(*scan));

    if (!scan)
        return -ENOMEM;

    uint64_t next = small->setup.io->failed ? set_count : request_sets(small, scan, offset / DEVICE_BLOCK);

    scan->callbacks = *callbacks;
    scan->context = context;
    scan->next_cursor = next < set_count ? sets_offset(&small->sets, next) : end_cursor;
    LIST_INSERT_HEAD(&small->scans, scan, in_list);
    io_wake(small->setup.io);
    return 0;
}

void scans_advance(struct small *small)
{
    for (struct scan *scan = LIST_FIRST(&small->scans), *next; scan; scan = next) {
        next = LIST_NEXT(scan, in_list);
        if (scan->sets_left > 0)
            continue;
        LIST_REMOVE(scan, in_list);
        scan->callbacks.done(scan->context, scan->next_cursor);
        free(scan);
    }
}

void scans_stop(struct small *small)
{
    for (struct scan *scan = LIST_FIRST(&small->scans), *next; scan; scan = next) {
        next = LIST_NEXT(scan, in_list);
        free(scan);
    }
}
