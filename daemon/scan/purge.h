/*
 * Removing many items from every tier, a part at a time.
 *
 * While a purge runs, an item that matches is dropped rather than moved between tiers, so none can get behind
 * its walk. When it is done, no matching item that was committed before it began is left. One that is written
 * meanwhile may stay or go. A purge does not outlive the daemon's process: whoever wants it begins it again.
 */
#ifndef DAEMON_SCAN_PURGE_H
#define DAEMON_SCAN_PURGE_H

#include "daemon/scan/scanner.h"

/* Runs once, from the event loop. -ECANCELED: the server is ending, and the purge is unfinished. */
typedef void purge_callback(struct scanner *scanner, int error, void *context);

/* Copies the filter. On failure (-ENOMEM) `done` does not run. */
int purge_begin(struct scanner *scanner, const struct purge_filter *filter, purge_callback *done,
                void *context);

/* The server calls these: in each turn of its loop, and when that has ended. */
void purges_advance(struct scanner *scanner);
void purges_cancel_all(struct scanner *scanner);

/* Whether the loop must not sleep. */
bool purges_are_due(const struct scanner *scanner);

#endif
