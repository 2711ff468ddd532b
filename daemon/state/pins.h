/* Reading the clients' pins. */
#ifndef DAEMON_STATE_PINS_H
#define DAEMON_STATE_PINS_H

#include "daemon/state/store.h"

/* Refreshes store->pins, and each run's pinned_in_scan. */
void pins_scan(struct store *store);

/* For choices that only prefer to avoid pinned chunks. */
static inline void pins_scan_if_old(struct store *store)
{
    if (store->scanned_at != store->now_ms)
        pins_scan(store);
}

#endif
