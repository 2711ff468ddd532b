/* Holding each pool to its share of the slabs and of the index. */
#ifndef DAEMON_ALLOC_LIMITS_H
#define DAEMON_ALLOC_LIMITS_H

#include "daemon/alloc/allocator.h"

/* Starts evictions and slab releases if the pool has more than its share. */
void limits_enforce(struct allocator *allocator, struct pool *pool);

#endif
