#include "navy/io/buffer.h"

#include <stdlib.h>
#include <sys/param.h>

#include "navy/units.h"

/* Enough for the default write buffers and a full queue of reads. */
#define MAX_FREE_BYTES (48 * MIB)

static struct navy_buffer *allocate(unsigned size_log2)
{
    struct navy_buffer *buffer = calloc(1, sizeof(*buffer));

    if (!buffer)
        return NULL;
    buffer->size_log2 = size_log2;
    buffer->data = aligned_alloc(DEVICE_BLOCK, (size_t)1 << size_log2);
    if (buffer->data)
        return buffer;
    free(buffer);
    return NULL;
}

static void destroy(struct navy_buffer *buffer)
{
    free(buffer->data);
    free(buffer);
}

struct navy_buffer *buffer_get(struct buffer_pool *pool, size_t size)
{
    unsigned size_log2 = ceiling_log2(MAX(size, DEVICE_BLOCK));
    struct navy_buffer *buffer = pool->free[size_log2];

    if (buffer) {
        pool->free[size_log2] = buffer->next_free;
        pool->free_bytes -= (size_t)1 << size_log2;
    } else {
        buffer = allocate(size_log2);
    }
    if (buffer)
        buffer->references = 1;
    return buffer;
}

void buffer_put(struct buffer_pool *pool, struct navy_buffer *buffer)
{
    if (!buffer || --buffer->references > 0)
        return;

    size_t size = (size_t)1 << buffer->size_log2;

    if (!pool || !buffer->data || pool->free_bytes + size > MAX_FREE_BYTES) {
        destroy(buffer);
        return;
    }
    buffer->next_free = pool->free[buffer->size_log2];
    pool->free[buffer->size_log2] = buffer;
    pool->free_bytes += size;
}

void buffer_pool_empty(struct buffer_pool *pool)
{
    for (unsigned i = 0; i < BUFFER_CLASSES; i++) {
        while (pool->free[i]) {
            struct navy_buffer *buffer = pool->free[i];

            pool->free[i] = buffer->next_free;
            destroy(buffer);
        }
    }
    pool->free_bytes = 0;
}
