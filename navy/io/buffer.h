/* Counted, block-aligned buffers, pooled by powers of two. For the owner's thread only. */
#ifndef NAVY_IO_BUFFER_H
#define NAVY_IO_BUFFER_H

#include <stddef.h>
#include <stdint.h>

#include "navy/navy.h"

#define BUFFER_CLASSES 32

/* One without `data` is instead the first member of something from malloc(), which is freed with it. */
struct navy_buffer {
    uint8_t *data;
    struct navy_buffer *next_free;
    unsigned size_log2;
    unsigned references;
};

/* Ready for use when zeroed. */
struct buffer_pool {
    struct navy_buffer *free[BUFFER_CLASSES];
    size_t free_bytes;
};

/* Returns a buffer of at least `size` (at most 1 GiB) bytes with one reference, or NULL. */
struct navy_buffer *buffer_get(struct buffer_pool *pool, size_t size);

/* Adds a reference. */
static inline struct navy_buffer *buffer_hold(struct navy_buffer *buffer)
{
    buffer->references++;
    return buffer;
}

/* Drops a reference. Either may be NULL; without a pool, the last reference frees the buffer. */
void buffer_put(struct buffer_pool *pool, struct navy_buffer *buffer);
/* Frees the buffers that are not in use. */
void buffer_pool_empty(struct buffer_pool *pool);

#endif
