/*
 * The reaper, which drops items as they expire so that no live item is evicted in their place. Each page and
 * each slab knows when its first item may expire, so the work follows the items that do.
 */
#ifndef DAEMON_ALLOC_EXPIRY_H
#define DAEMON_ALLOC_EXPIRY_H

#include "daemon/alloc/allocator.h"

/* Makes victims of some of the items that have expired, and asks for another round if there are more. */
void expiry_reap(struct allocator *allocator);

#endif
