/*
 * Eviction, in two steps: the policy chooses victims, and they leave the index as fast as flash can take
 * them.
 */
#ifndef DAEMON_TIERS_EVICT_H
#define DAEMON_TIERS_EVICT_H

#include "daemon/tiers/tiers.h"

void evict_victims(struct tiers *tiers);

/*
 * Makes room in a key's buckets, at the expense of `pool` if it has an idle item there. -EAGAIN: flash is
 * behind.
 */
int evict_for_slot(struct tiers *tiers, uint64_t hash, unsigned pool);

#endif
