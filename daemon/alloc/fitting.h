/*
 * Fitting size classes to the sizes that are written. The standard classes are up to a sixth apart. Where
 * many items fall well short of their class's size, a class between the two saves more than it costs.
 */
#ifndef DAEMON_ALLOC_FITTING_H
#define DAEMON_ALLOC_FITTING_H

#include "daemon/state/store.h"

/* Looks at one of the pool's classes, and may add another. Call at each tick. */
void fitting_consider(struct store *store, struct pool *pool);

#endif
