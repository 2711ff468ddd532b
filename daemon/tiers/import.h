/* Items that the daemon itself puts in DRAM: from flash, a snapshot, or an arena that is being replaced. */
#ifndef DAEMON_TIERS_IMPORT_H
#define DAEMON_TIERS_IMPORT_H

#include "daemon/tiers/tiers.h"

/*
 * In the item's pool, or in the default one if that did not survive a restart. NULL if the item is too large,
 * or its pool is being deleted.
 */
struct size_class *import_class(struct store *store, const struct item_copy *item);

/* Writes all but the value into a leased chunk. Returns where the value goes. */
void *import_begin(struct store *store, const struct chunk *chunk, const struct item_copy *item);

/*
 * Publishes a leased chunk that has been filled, if its key has no entry. Otherwise (-EEXIST), or if there is
 * no slot to be had at once (-ENOSPC), the chunk is given back.
 */
int import_publish(struct tiers *tiers, const struct chunk *chunk, uint64_t flags);

/* Makes a leased chunk suspect, so that it lasts for as long as it is pinned. */
void import_give_back(struct store *store, const struct chunk *chunk);

#endif
