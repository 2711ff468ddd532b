/* Putting items in a new arena at a start, when no event loop runs. */
#ifndef DAEMON_LIFECYCLE_REFILL_H
#define DAEMON_LIFECYCLE_REFILL_H

#include "daemon/cache.h"

/* Waits for a chunk, and outdates whatever flash has. */
int refill_item(struct cache *cache, const struct item_copy *item);

#endif
