/* Writing a cache's pools and items as dump records. */
#ifndef DAEMON_SCAN_EXPORT_H
#define DAEMON_SCAN_EXPORT_H

#include "daemon/state/visit.h"
#include "proto/dump.h"

#define MILLISECONDS_PER_TICK (1000 / TICKS_PER_SECOND)

struct export
{
    struct dump_writer writer;
    uint32_t began_at; /* in ticks */
};

/* The header and the pools. `token` is 0 but for a snapshot. */
void export_begin(struct export *export, struct store *store, uint64_t token);

/* Both leave out what has expired or been removed, and what belongs to this arena alone. */
void export_item(struct export *export, const struct store *store, const struct item_copy *item);
entry_visitor export_entry; /* its context is the export */

void export_end(struct export *export);

#endif
