/* Making, finding and ending arenas. Each function works on a closed cache, or on one that it left open. */
#ifndef DAEMON_LIFECYCLE_ARENAS_H
#define DAEMON_LIFECYCLE_ARENAS_H

#include "daemon/cache.h"
#include "daemon/lifecycle/instance.h"
#include "daemon/lifecycle/plan.h"

/* A sealed arena with its ledger, and no pools yet. Logs the cause of a failure. */
int arena_make(struct cache *cache, const struct plan *plan, struct ledger_identity identity,
               bool huge_pages);

/*
 * Maps the last run's arena and ledger. Returns NULL, or why they cannot be used; whatever could be opened
 * then stays open for arena_end().
 */
const char *arena_find(struct cache *cache);

/* Tells every client that the arena is no longer current. */
void arena_end(struct store *store, const struct instance *instance);

/*
 * After arena_end(). A stopped client would keep all of the arena's pages alive, so this frees the slabs that
 * nobody pins. The registry must list every client.
 */
void arena_free_unpinned(struct store *store);

#endif
