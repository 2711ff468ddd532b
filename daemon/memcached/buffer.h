/*
 * A queue of bytes. Empty ones hold no memory between turns: they share a spare, so a turn allocates nothing.
 */
#ifndef DAEMON_MEMCACHED_BUFFER_H
#define DAEMON_MEMCACHED_BUFFER_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define DIGITS_SIZE 20 /* of a 64-bit number */

struct buffer {
    char *data;
    size_t start, end, capacity;
    bool failed; /* bytes were lost for want of memory */
};

static inline size_t buffer_size(const struct buffer *buffer)
{
    return buffer->end - buffer->start;
}

/* Makes room for `size` bytes after the end. */
bool buffer_reserve(struct buffer *buffer, size_t size);

static inline void buffer_add(struct buffer *buffer, const void *bytes, size_t size)
{
    if (size > 0 && (buffer->capacity - buffer->end >= size || buffer_reserve(buffer, size))) {
        memcpy(buffer->data + buffer->end, bytes, size);
        buffer->end += size;
    }
}

static inline void buffer_add_text(struct buffer *buffer, const char *text)
{
    buffer_add(buffer, text, strlen(text));
}

/* Writes backwards from `end`, and returns the first digit. */
static inline char *format_digits(uint64_t number, char *end)
{
    do {
        *--end = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    return end;
}

static inline void buffer_add_number(struct buffer *buffer, const char *prefix, uint64_t number)
{
    char digits[DIGITS_SIZE];
    const char *first = format_digits(number, digits + DIGITS_SIZE);

    buffer_add_text(buffer, prefix);
    buffer_add(buffer, first, (size_t)(digits + DIGITS_SIZE - first));
}

/* Before a turn: a buffer with no memory takes the spare's. */
void buffer_borrow(struct buffer *buffer, struct buffer *spare);
/* After it: the buffer keeps memory only in proportion to what it holds. */
void buffer_settle(struct buffer *buffer, struct buffer *spare);
void buffer_free(struct buffer *buffer);

#endif
