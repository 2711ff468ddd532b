/*
 * The audit: every chunk is in exactly one state, on the list for that state, and in the index only if that
 * state allows it. Clients carry on meanwhile, for as long as their supplies last.
 */
#ifndef DAEMON_SCAN_AUDIT_H
#define DAEMON_SCAN_AUDIT_H

#include "daemon/state/store.h"

struct audit {
    uint64_t chunks[CHUNK_STATE_COUNT];
    uint64_t entries;
    uint64_t unreported; /* linked, but replaced by a writer whose record the daemon has not read */
};

/*
 * The caller has paid the sweep's debt and caught up. What is unsound is noted as damage. Fails only for lack
 * of memory.
 */
int audit_dram(struct store *store, struct audit *out);

#endif
