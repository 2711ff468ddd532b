/*
 * The audit: every chunk is in exactly one state, on the list for that state, and in the index only if that
 * state allows it. Clients carry on meanwhile, for as long as their supplies last.
 */
#ifndef DAEMON_DRAM_AUDIT_H
#define DAEMON_DRAM_AUDIT_H

#include "daemon/cache.h"

struct audit {
    uint64_t chunks[CHUNK_STATE_COUNT];
    uint64_t entries;
    uint64_t unreported; /* linked, but replaced by a writer whose record the daemon has not read */
};

/* What is unsound is noted in cache->damage. Fails only for lack of memory. */
int audit_dram(struct cache *cache, struct audit *out);

#endif
