/* Size classes: the chunk sizes into which a pool cuts its slabs. */
#ifndef SHM_SIZE_CLASSES_H
#define SHM_SIZE_CLASSES_H

#include "shm/layout.h"

static inline uint32_t chunks_in_slab(uint32_t slab_size, uint32_t chunk_size)
{
    return slab_size / (chunk_size + NODE_SIZE);
}

/* The largest chunk of which a slab holds `count`. */
static inline uint32_t largest_chunk(uint32_t slab_size, uint32_t count)
{
    return (slab_size / count - NODE_SIZE) & ~7u;
}

/* Fills `sizes` (MAX_CLASSES) in ascending order, up to a whole slab, and returns their number. */
unsigned size_classes_default(uint32_t slab_size, uint32_t *sizes);

/* The first class that holds `size` bytes, or `count` if none does. `count` is at least 1. */
static inline unsigned size_class_for(const uint32_t *sizes, unsigned count, size_t size)
{
    unsigned first = 0;

    for (unsigned span = count; span > 1; span -= span / 2)
        first += sizes[first + span / 2 - 1] < size ? span / 2 : 0;
    return first + (sizes[first] < size);
}

#endif
