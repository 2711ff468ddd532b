#include "shm/size_classes.h"

/*
 * Fine steps waste less of each chunk, and coarse ones leave fewer slabs half empty. Small items are the
 * many, so they get the fine steps.
 */
static uint32_t step_after(uint32_t size)
{
    uint32_t step = size < 1024 ? size / 10 : size / 6;

    return step < 8 ? 8 : step & ~7u;
}

unsigned size_classes_default(uint32_t slab_size, uint32_t *sizes)
{
    uint32_t whole_slab = largest_chunk(slab_size, 1);
    unsigned count = 0;

    for (uint32_t size = MIN_CHUNK_SIZE; size < whole_slab && count < MAX_CLASSES - 1;
         size += step_after(size)) {
        /* Growing a chunk costs nothing as long as the slab holds as many. */
        size = largest_chunk(slab_size, chunks_in_slab(slab_size, size));
        if (size < whole_slab)
            sizes[count++] = size;
    }
    sizes[count++] = whole_slab;
    return count;
}
