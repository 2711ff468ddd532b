/*
 * Scans go set by set, and see each through a rewrite, which has its pending, logged and settled records
 * together. Records never change sets, so none can slip past a scan and nothing has to be held back for one.
 */
#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "navy/small/small.h"

#define PART_SETS 256
#define MAX_SETS_PASSED 65536 /* empty ones included */

struct scan_ticket {
    SLIST_ENTRY(scan_ticket) link;
    struct scan *scan;
};

struct scan {
    LIST_ENTRY(scan) link;
    struct navy_scan_callbacks callbacks;
    void *context;
    uint64_t next_cursor;
    unsigned sets_left;
    struct scan_ticket tickets[PART_SETS];
};

static bool is_empty(const struct small *small, uint64_t set)
{
    for (unsigned i = 0; i < small->sets.shape.filter_words; i++)
        if (small->sets.filter[set * small->sets.shape.filter_words + i] != 0)
            return false;
    return true;
}

/* Returns the first set that is left for the next part. */
static uint64_t issue_tickets(struct small *small, struct scan *scan, uint64_t set)
{
    uint64_t end = MIN(set + MAX_SETS_PASSED, small->sets.shape.set_count);

    for (; set < end && scan->sets_left < PART_SETS; set++) {
        if (is_empty(small, set))
            continue;

        struct activity *activity = activity_get(small, set);

        if (!activity)
            break;

        struct scan_ticket *ticket = &scan->tickets[scan->sets_left++];

        ticket->scan = scan;
        SLIST_INSERT_HEAD(&activity->tickets, ticket, link);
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

    uint64_t next = small->setup.io->failed ? set_count : issue_tickets(small, scan, offset / DEVICE_BLOCK);

    scan->callbacks = *callbacks;
    scan->context = context;
    scan->next_cursor = next < set_count ? sets_offset(&small->sets, next) : end_cursor;
    LIST_INSERT_HEAD(&small->scans, scan, link);
    io_wake(small->setup.io);
    return 0;
}

void scans_board(struct activity *activity)
{
    activity->boarded = activity->tickets;
    SLIST_INIT(&activity->tickets);
}

void scans_serve(struct activity *activity, const struct rewrite *rewrite)
{
    struct scan_ticket *ticket = SLIST_FIRST(&activity->boarded);

    SLIST_INIT(&activity->boarded);
    for (; ticket; ticket = SLIST_NEXT(ticket, link)) {
        if (rewrite)
            rewrite_visit(rewrite, ticket->scan->callbacks.visit, ticket->scan->context);
        ticket->scan->sets_left--;
    }
}

void scans_advance(struct small *small)
{
    for (struct scan *scan = LIST_FIRST(&small->scans), *next; scan; scan = next) {
        next = LIST_NEXT(scan, link);
        if (scan->sets_left > 0)
            continue;
        LIST_REMOVE(scan, link);
        scan->callbacks.done(scan->context, scan->next_cursor);
        free(scan);
    }
}

void scans_stop(struct small *small)
{
    for (struct scan *scan = LIST_FIRST(&small->scans), *next; scan; scan = next) {
        next = LIST_NEXT(scan, link);
        free(scan);
    }
}
