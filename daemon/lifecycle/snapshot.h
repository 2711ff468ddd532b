/*
 * The DRAM snapshot: a dump that carries the token of its clean stop, and is current only while that token
 * is.
 */
#ifndef DAEMON_LIFECYCLE_SNAPSHOT_H
#define DAEMON_LIFECYCLE_SNAPSHOT_H

#include "daemon/cache.h"

/* Whether a snapshot could be saved there. Each of these functions logs the cause of a failure. */
int snapshot_check(const char *path);

/* The arena is sealed and settled. Atomic, and durable when it returns. */
int snapshot_save(struct store *store, const char *path, uint64_t token);

/* Fills a new arena with as much of the snapshot as is whole, if it carries the token. */
void snapshot_load(struct cache *cache, const char *path, uint64_t token);

/*
 * Before the first write, so that an old copy of the state file finds nothing to vouch for. A file that is
 * not a snapshot stays.
 */
void snapshot_remove(const char *path);

#endif
