/*
 * Protection from the OOM killer. While memory is short, slabs are withheld: each pool's allowance shrinks by
 * its share, it releases slabs as it would for a resize, and the pages of the free slabs go back to the
 * kernel.
 *
 * No client can fault on such a slab. One touches only chunks that it pins, a slab is free only once nothing
 * in it is pinned, and its pages are reserved again before any of it is offered.
 */
#ifndef DAEMON_ALLOC_PRESSURE_H
#define DAEMON_ALLOC_PRESSURE_H

#include "daemon/alloc/allocator.h"
#include "daemon/config/options.h"
#include "daemon/system/host.h"

/* Set `options`, and zero the rest. */
struct memory_watch {
    const struct options *options;
    int64_t next_look_at;
    int64_t short_at; /* when memory was last short */
    int64_t stall_read_at;
    uint64_t stalls[STALL_SCOPES]; /* microseconds, as of then */
    uint64_t pages_scanned;
};

/* Call at each round of housekeeping: decides how many slabs to withhold. */
void memory_watch_look(struct allocator *allocator);

/* Gives back or takes again some of the slabs that this has left owing. */
void memory_watch_settle(struct allocator *allocator);

#endif
