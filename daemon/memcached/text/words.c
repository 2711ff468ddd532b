/* Reading the words of a command line, for both halves of the parser. */
#include "daemon/memcached/text/request.h"

#include <string.h>

#define MAX_BLOCK_SIZE (INT32_MAX - 2)

struct span span_take_word(struct span *text)
{
    const char *start = text->data;
    const char *end = start + text->size;

    while (start < end && *start == ' ')
        start++;

    const char *space = memchr(start, ' ', (size_t)(end - start));
    const char *stop = space ? space : end;

    *text = (struct span){stop, (size_t)(end - stop)};
    return (struct span){start, (size_t)(stop - start)};
}

bool span_is(struct span span, const char *text)
{
    return span.size == strlen(text) && memcmp(span.data, text, span.size) == 0;
}

bool span_to_number(struct span span, uint64_t *out)
{
    uint64_t number = 0;

    for (size_t i = span.size > 1 && span.data[0] == '+'; i < span.size; i++) {
        unsigned digit = (unsigned)(span.data[i] - '0');

        if (digit > 9 || __builtin_mul_overflow(number, 10, &number) ||
            __builtin_add_overflow(number, digit, &number))
            return false;
    }
    *out = number;
    return span.size > 0;
}

bool span_to_expiry(struct span span, int64_t *out)
{
    bool negative = span.size > 0 && span.data[0] == '-';
    uint64_t number;

    if (!span_to_number((struct span){span.data + negative, span.size - negative}, &number) ||
        number > INT64_MAX)
        return false;
    *out = negative ? -(int64_t)number : (int64_t)number;
    return true;
}

bool span_to_tag(struct span span, uint32_t *out)
{
    uint64_t number;

    if (!span_to_number(span, &number) || number > UINT32_MAX)
        return false;
    *out = (uint32_t)number;
    return true;
}

bool text_parse_block_size(struct span word, struct text_request *request)
{
    request->has_block = span_to_tag(word, &request->block_size) && request->block_size <= MAX_BLOCK_SIZE;
    return request->has_block;
}
