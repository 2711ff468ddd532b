/* Turns UTF-16, which Windows tools save, into UTF-8. */
#ifndef HCBENCH_UTF16_H
#define HCBENCH_UTF16_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define UTF8_LONGEST 4

struct utf16 {
    bool big_endian;
    uint32_t high_surrogate;
};

/* Whether the text starts with a UTF-16 byte-order mark. If so, `decoder` is ready for it. */
bool utf16_detect(struct utf16 *decoder, const char *start, size_t size);

/* Takes the next unit, and returns how many bytes of UTF-8 it completes. */
size_t utf16_decode(struct utf16 *decoder, const char unit[2], char out[UTF8_LONGEST]);

#endif
