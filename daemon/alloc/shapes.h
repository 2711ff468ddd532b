/* What a pool's shape comes to: its size classes and, in a compact pool, its groups. */
#ifndef DAEMON_ALLOC_SHAPES_H
#define DAEMON_ALLOC_SHAPES_H

#include "daemon/tiers/tiers.h"

/*
 * Fills `sizes` (MAX_CLASSES) and returns their number. The last is always a whole slab, so that the shape
 * limits no value's size.
 */
uint32_t shape_chunk_sizes(const struct pool_shape *shape, uint32_t slab_size, uint32_t *sizes);

/* A pool whose shape asks for nothing gets classes fitted to its items as well: see fitting.h. */
static inline bool shape_is_standard(const struct pool_shape *shape)
{
    return shape->key_size == 0 && shape->class_sizes[0] == 0 && shape->class_growth == 0;
}

/* Starts a generation if the compact pool's limits call for another number of groups. */
void shape_fit_groups(struct store *store, const struct pool *pool);

/* Call for a compact pool in each round, before victims are chosen. */
void shape_recover_spare_chunks(struct store *store, const struct pool *pool);

/* Removes some of the groups that a compact pool had before it shrank. False if there were none. */
bool shape_remove_spare_groups(struct tiers *tiers, const struct pool *pool);

#endif
