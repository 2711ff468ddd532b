/* Text from outside: decoding it, and making it fit for a message. */
#ifndef HCBENCH_TEXT_H
#define HCBENCH_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define UTF8_LONGEST 4

/* Writes all but printable ASCII as \xNN, and ends with "..." if it has to cut. `capacity` is at least 8. */
void text_escape(const char *text, char *out, size_t capacity);

/* The one of `names` that `text` is most likely a slip for, or NULL if none is near. */
const char *text_nearest(const char *text, const char *const *names, size_t count, unsigned most_slips);

struct utf16 {
    bool big_endian;
    uint32_t high_surrogate;
};

/* Whether the text starts with a UTF-16 byte-order mark. If so, `decoder` is ready for it. */
bool utf16_detect(struct utf16 *decoder, const char *start, size_t size);

/* Takes the next unit, and returns how many bytes of UTF-8 it completes. */
size_t utf16_decode(struct utf16 *decoder, const char unit[2], char out[UTF8_LONGEST]);

#endif
