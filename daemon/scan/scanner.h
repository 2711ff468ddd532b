/* The state of the long jobs that go over the whole cache, a slice at a time. */
#ifndef DAEMON_SCAN_SCANNER_H
#define DAEMON_SCAN_SCANNER_H

#include "daemon/alloc/allocator.h"

/* See sweep.h. */
struct reaper {
    bool hurries;
    int64_t rests_until;
    /* What it has seen since it last decided whether to hurry. */
    uint32_t buckets;
    uint32_t entries;
    uint64_t bytes;
    uint64_t expired_bytes;
};

struct scanner {
    struct store *store;
    struct tiers *tiers;
    struct allocator *allocator;
    LIST_HEAD(, purge) purges;
    struct reaper reaper;
    struct {
        uint64_t purging, held;
        int64_t retry_at;
    } deletions; /* of pools, a bit for each: see deletion.h */
};

#endif
