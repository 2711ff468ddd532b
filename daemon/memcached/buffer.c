#include "daemon/memcached/buffer.h"

#include <stdlib.h>

#define LARGEST_SPARE ((size_t)4 << 20)
#define LEAST_CAPACITY 4096
#define MOST_SLACK 4 /* capacity for each byte held */

bool buffer_reserve(struct buffer *buffer, size_t size)
{
    if (buffer->capacity - buffer->end < size && buffer->start > 0) {
        memmove(buffer->data, buffer->data + buffer->start, buffer_size(buffer));
        buffer->end -= buffer->start;
        buffer->start = 0;
    }
    if (buffer->capacity - buffer->end >= size)
        return true;

    size_t capacity = buffer->end + buffer->end / 2 + size + LEAST_CAPACITY;
    char *data = realloc(buffer->data, capacity);

    if (!data) {
        buffer->failed = true;
        return false;
    }
    buffer->data = data;
    buffer->capacity = capacity;
    return true;
}

void buffer_borrow(struct buffer *buffer, struct buffer *spare)
{
    if (!buffer->data) {
        *buffer = *spare;
        *spare = (struct buffer){0};
    }
}

void buffer_settle(struct buffer *buffer, struct buffer *spare)
{
    struct buffer old = *buffer;
    size_t size = buffer_size(&old);

    if (size > 0 && old.capacity <= MOST_SLACK * (size + LEAST_CAPACITY))
        return;
    *buffer = (struct buffer){.failed = old.failed};
    if (size > 0)
        buffer_add(buffer, old.data + old.start, size);
    if (old.capacity > spare->capacity && old.capacity <= LARGEST_SPARE) {
        free(spare->data);
        *spare = (struct buffer){.data = old.data, .capacity = old.capacity};
    } else {
        free(old.data);
    }
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
