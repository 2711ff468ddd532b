#include "tools/hcbench/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

void text_escape(const char *text, char *out, size_t capacity)
{
    size_t size = 0;
    for (; *text && size + sizeof "\\x00..." <= capacity; text++) {
        unsigned char byte = (unsigned char)*text;
        if (byte >= ' ' && byte <= '~')
            out[size++] = *text;
        else
            size += (size_t)snprintf(out + size, capacity - size, "\\x%02x", byte);
    }
    snprintf(out + size, capacity - size, "%s", *text ? "..." : "");
}

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* Whether so many letters added, dropped, changed or swapped, at most, turn `text` into `name`. */
static bool is_within(const char *text, const char *name, unsigned slips) /* NOLINT(misc-no-recursion) */
{
    while (*text && same_letter(*text, *name))
        text++, name++;
    if (!*text || !*name)
        return strlen(text) + strlen(name) <= slips;
    if (slips-- == 0)
        return false;
    bool swapped = same_letter(text[0], name[1]) && same_letter(text[1], name[0]);
    return is_within(text + 1, name, slips) || is_within(text, name + 1, slips) ||
           is_within(text + 1, name + 1, slips) || (swapped && is_within(text + 2, name + 2, slips));
}

const char *text_nearest(const char *text, const char *const *names, size_t count, unsigned most_slips)
{
    for (unsigned slips = 0; slips <= most_slips && slips <= strlen(text) / 2; slips++)
        for (size_t i = 0; i < count; i++)
            if (is_within(text, names[i], slips))
                return names[i];
    return NULL;
}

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
