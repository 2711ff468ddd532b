/* The state of the long jobs that go over the whole cache, a slice at a time. */
#ifndef DAEMON_SCAN_SCANNER_H
#define DAEMON_SCAN_SCANNER_H

#include "daemon/alloc/allocator.h"

struct scanner {
    struct store *store;
    struct tiers *tiers;
    struct allocator *allocator;
    LIST_HEAD(, purge) purges;
    struct {
        uint64_t purging, held;
        int64_t retry_at;
    } deletions; /* of pools, a bit for each: see deletion.h */
};

#endif
