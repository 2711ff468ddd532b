/*
 * Deleting a pool while clients run.
 *
 * One store to the ledger commits a deletion. From then on the pool has no name and gives no chunk, and none
 * of its items goes to flash or comes from there. A purge then removes its items from every tier, and after
 * that its slabs are released. A daemon that is stopped or killed meanwhile leaves the rest to its successor.
 *
 * A slab in which a client holds a handle stays for as long as that does, at the default pool's cost. Such a
 * client may even publish an item that it had allocated, which is then evicted at once. The pool's id is free
 * only when its last slab is back.
 */
#ifndef DAEMON_SCAN_DELETION_H
#define DAEMON_SCAN_DELETION_H

#include "daemon/scan/scanner.h"

/* For any pool in use but the default one. */
void deletion_begin(struct store *store, struct pool *pool);

/* Call in each round, for each pool that is being deleted. */
void deletion_advance(struct scanner *scanner, struct pool *pool);

/* Whether all that is left of the pool is what clients' handles hold. */
bool deletion_awaits_clients(const struct scanner *scanner, const struct pool *pool);

#endif
