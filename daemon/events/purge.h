/*
 * Removing many items from every tier, a part at a time.
 *
 * While a purge runs, an item that matches is dropped rather than moved between tiers, so none can get behind
 * its walk. When it is done, no matching item that was committed before it began is left. One that is written
 * meanwhile may stay or go. A purge does not outlive the daemon's process: whoever wants it begins it again.
 */
#ifndef DAEMON_EVENTS_PURGE_H
#define DAEMON_EVENTS_PURGE_H

#include "daemon/dram/import.h"

/* Zeroed, it matches everything. */
struct purge_filter {
    bool by_pool;
    unsigned pool;
    uint32_t prefix_size;
    char prefix[MAX_KEY_SIZE];
};

/* The keys of links and of compact buckets are not the user's, so no prefix matches them. */
bool purge_filter_matches(const struct purge_filter *filter, const struct item_copy *item);

/* Runs once, from the event loop. -ECANCELED: the server is ending, and the purge is unfinished. */
typedef void purge_callback(struct cache *cache, int error, void *context);

/* Copies the filter. On failure (-ENOMEM) `done` does not run. */
int purge_begin(struct cache *cache, const struct purge_filter *filter, purge_callback *done, void *context);

/* The server calls these: in each turn of its loop, and when that has ended. */
void purges_advance(struct cache *cache);
void purges_cancel_all(struct cache *cache);

/* Whether the loop must not sleep. */
bool purges_are_due(const struct cache *cache);

/* Whether a purge under way matches the item. */
bool purges_match(const struct cache *cache, const struct item_copy *item);

#endif
