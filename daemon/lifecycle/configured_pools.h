/*
 * Combining the configuration's pools with what earlier runs, and hcctl, made of them. The later word holds:
 * a pool stays as it is until the configuration says something new of it, and then takes all its settings
 * from there.
 */
#ifndef DAEMON_LIFECYCLE_CONFIGURED_POOLS_H
#define DAEMON_LIFECYCLE_CONFIGURED_POOLS_H

#include "daemon/lifecycle/plan.h"
#include "daemon/state/entries.h"

/* False if a pool is to cut its slabs otherwise, which takes a new arena. */
bool configured_pools_keep_shape(struct store *store, const struct plan *plan);

/* For a new arena. `inherited` is by id (MAX_POOLS). These two log what they cannot do. */
void configured_pools_inherit(struct store *store, const struct plan *plan,
                              const struct pool_definition *inherited);
void configured_pools_apply(struct store *store, const struct plan *plan);

/* For an item from the last arena's DRAM: if its pool was left out, it goes to the default pool. */
void configured_pools_rehome(struct store *store, struct item_copy *item);

#endif
