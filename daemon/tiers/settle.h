/* Items that enter DRAM, and bringing the ledger into agreement with the index. */
#ifndef DAEMON_TIERS_SETTLE_H
#define DAEMON_TIERS_SETTLE_H

#include "daemon/tiers/tiers.h"

/*
 * Makes a chunk's state agree with the index: linked if a live entry names it, unlinked if a dead one does,
 * and otherwise suspect. Whichever it is, flash loses a copy of its key that DRAM has outdated. Returns
 * whether an entry named it.
 */
bool entry_settle(struct tiers *tiers, const struct chunk *chunk);
/* The same, for a caller that has the chunk and its key in `entry` already. */
bool entry_settle_keyed(struct tiers *tiers, struct entry *entry);

/* Gives the past uses of an item that has left the index to whichever item has its key now. */
void entry_pass_on_uses(struct tiers *tiers, const struct chunk *old);

/*
 * Publishes a chunk that the daemon has filled, if its key has no entry. -EEXIST, or -ENOSPC for full
 * buckets.
 */
int entry_add(struct store *store, const struct chunk *chunk, uint64_t flags);

#endif
