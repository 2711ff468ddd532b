/* Items that the daemon itself puts in DRAM: from flash, a snapshot, or an arena that is being replaced. */
#ifndef DAEMON_DRAM_IMPORT_H
#define DAEMON_DRAM_IMPORT_H

#include "daemon/dram/entries.h"

/* All that there is to an item, wherever its bytes are. */
struct item_copy {
    struct item_description description;
    const void *value;
    uint64_t version;
    unsigned pool;
};

/* False, with the damage noted, if the item is unsound. */
bool item_copy_of_entry(struct cache *cache, const struct entry *entry, struct item_copy *out);

/* Whether it has a TTL and was written before the wall clock stepped back over a reboot, and so must go. */
bool item_predates_clock_step(const struct cache *cache, const struct item_copy *item);

/* False for leases, for compact pools' groups, and for what is left in a pool that is being deleted. */
bool item_outlives_arena(const struct cache *cache, const struct item_copy *item);

/*
 * In the item's pool, or in the default one if that did not survive a restart. NULL if the item is too large,
 * or its pool is being deleted.
 */
struct size_class *import_class(struct cache *cache, const struct item_copy *item);

/* Writes all but the value into a leased chunk. Returns where the value goes. */
void *import_begin(struct cache *cache, const struct chunk *chunk, const struct item_copy *item);

/*
 * Publishes a leased chunk that has been filled, if its key has no entry. Otherwise (-EEXIST), or if there is
 * no slot to be had at once (-ENOSPC), the chunk is given back.
 */
int import_publish(struct cache *cache, const struct chunk *chunk, uint64_t flags);

/* Makes a leased chunk suspect, so that it lasts for as long as it is pinned. */
void import_give_back(struct cache *cache, const struct chunk *chunk);

/* For start-up, when no event loop runs: waits for a chunk, and outdates whatever flash has. */
int import_now(struct cache *cache, const struct item_copy *item);

#endif
