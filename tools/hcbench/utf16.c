#include "tools/hcbench/utf16.h"

#include <string.h>

bool utf16_detect(struct utf16 *decoder, const char *start, size_t size)
{
    if (size < 2)
        return false;
    *decoder = (struct utf16){.big_endian = memcmp(start, "\xfe\xff", 2) == 0};
    return decoder->big_endian || memcmp(start, "\xff\xfe", 2) == 0;
}

static size_t encode_utf8(uint32_t code, char out[UTF8_LONGEST])
{
    static const uint8_t leads[UTF8_LONGEST] = {0, 0xc0, 0xe0, 0xf0};
    size_t last = (size_t)(code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    for (size_t i = last; i > 0; i--, code >>= 6)
        out[i] = (char)(0x80 | (code & 0x3f));
    out[0] = (char)(leads[last] | code);
    return last + 1;
}

size_t utf16_decode(struct utf16 *decoder, const char unit[2], char out[UTF8_LONGEST])
{
    uint32_t code = (uint32_t)(uint8_t)unit[!decoder->big_endian] << 8 | (uint8_t)unit[decoder->big_endian];
    uint32_t high = decoder->high_surrogate;
    decoder->high_surrogate = (code & 0xfc00) == 0xd800 ? code : 0;
    if (decoder->high_surrogate)
        return 0;
    if (high && (code & 0xfc00) == 0xdc00)
        code = 0x10000 + ((high & 0x3ff) << 10 | (code & 0x3ff));
    return encode_utf8(code, out);
}
