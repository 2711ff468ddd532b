/*
 * Eviction, in two steps: the policy chooses victims, and they leave the index as fast as flash can take
 * them.
 */
#ifndef DAEMON_DRAM_EVICT_H
#define DAEMON_DRAM_EVICT_H

#include "daemon/dram/chunks.h"

void evict_victims(struct cache *cache);

/*
 * Makes room in a key's buckets, at the expense of `pool` or of one that is over its share. -ENOMEM: those
 * have no item there. -EAGAIN: flash is behind.
 */
int evict_for_slot(struct cache *cache, uint64_t hash, unsigned pool);

#endif
