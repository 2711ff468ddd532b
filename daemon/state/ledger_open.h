/*
 * Opening the ledger that an earlier run left, of this version or of a released one.
 *
 * An older ledger is converted in this process's memory, so that a check before an upgrade changes nothing. A
 * start then installs it, and converts the nodes. Until the new daemon next stops the ledger is not clean, so
 * a kill between those steps costs a recovery and nothing else.
 */
#ifndef DAEMON_STATE_LEDGER_OPEN_H
#define DAEMON_STATE_LEDGER_OPEN_H

#include "daemon/state/store.h"

/* The arena is mapped. As ledger_map(). */
int ledger_open(struct store *store);

/* For a converted ledger, once it is installed. */
void ledger_convert_nodes(struct store *store);

#endif
