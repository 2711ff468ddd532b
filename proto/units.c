#include "proto/units.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>

#define MAX_NAME_LENGTH 63

struct unit {
    const char *names; /* each followed by a space */
    uint64_t factor;
};

static const struct unit size_units[] = {
    {" b ", 1},
    {"k kb kib ", UINT64_C(1) << 10},
    {"m mb mib ", UINT64_C(1) << 20},
    {"g gb gib ", UINT64_C(1) << 30},
    {"t tb tib ", UINT64_C(1) << 40},
    {"p pb pib ", UINT64_C(1) << 50},
    {0},
};

static const struct unit duration_units[] = {
    {"ms ", 1}, {" s sec ", 1000}, {"m min ", 60000}, {"h ", 3600000}, {"d ", 86400000}, {0},
};

static const struct unit count_units[] = {{" ", 1}, {0}};

static const char *skip_spaces(const char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    return text;
}

/* 0 unless all that is left of the text is one of the units. */
static uint64_t unit_factor(const char *text, const struct unit *units)
{
    size_t length = 0;

    while (isalpha((unsigned char)text[length]) || text[length] == '%')
        length++;
    for (; units->names && *skip_spaces(text + length) == '\0'; units++) {
        for (const char *name = units->names; *name; name = strchr(name, ' ') + 1) {
            if (strncasecmp(name, text, length) == 0 && name[length] == ' ')
                return units->factor;
        }
    }
    return 0;
}

/* In integers, so that the result depends on neither the locale nor rounding. */
static int parse_quantity(const char *text, const struct unit *units, uint64_t *out)
{
    uint64_t whole = 0;
    uint64_t fraction = 0;
    uint64_t scale = 1;
    bool overflow = false;

    text = skip_spaces(text);
    if (!isdigit((unsigned char)text[*text == '.']))
        return -EINVAL;
    for (; isdigit((unsigned char)*text); text++)
        overflow |=
            __builtin_mul_overflow(whole, 10, &whole) || __builtin_add_overflow(whole, *text - '0', &whole);
    for (text += *text == '.'; isdigit((unsigned char)*text); text++) {
        if (scale < UINT64_C(1000000000000000000)) {
            fraction = fraction * 10 + (uint64_t)(*text - '0');
            scale *= 10;
        }
    }

    uint64_t factor = unit_factor(skip_spaces(text), units);

    /* In much of the world 4.000 is four thousand, so it must not pass for four. */
    if (factor == 0 || (factor == 1 && (fraction != 0 || scale == 1000)))
        return -EINVAL;
    if (overflow || __builtin_mul_overflow(whole, factor, &whole) ||
        __builtin_add_overflow(whole, (uint64_t)((unsigned __int128)fraction * factor / scale), &whole))
        return -ERANGE;
    *out = whole;
    return 0;
}

int proto_parse_size(const char *text, uint64_t *out)
{
    return parse_quantity(text, size_units, out);
}

int proto_parse_duration(const char *text, uint64_t *milliseconds)
{
    return parse_quantity(text, duration_units, milliseconds);
}

int proto_parse_millionths(const char *text, uint64_t *out)
{
    static const struct unit units[] = {{" ", 1000000}, {"% ", 10000}, {0}};

    return parse_quantity(text, units, out);
}

int proto_parse_count(const char *text, uint64_t *out)
{
    return parse_quantity(text, count_units, out);
}

const char *proto_format_size(uint64_t size, char *buffer)
{
    static const char *const names[] = {"B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"};
    unsigned unit = size < 1024 ? 0 : (unsigned)(63 - __builtin_clzll(size)) / 10;
    uint64_t tenths = (uint64_t)((((unsigned __int128)size * 20 >> 10 * unit) + 1) / 2);

    if (unit > 0 && (tenths < 100 || (tenths < 1000 && tenths % 10 != 0)))
        (void)snprintf(buffer, PROTO_SIZE_TEXT, "%u.%u %s", (unsigned)(tenths / 10), (unsigned)(tenths % 10),
                       names[unit]);
    else
        (void)snprintf(buffer, PROTO_SIZE_TEXT, "%u %s", (unsigned)((tenths + 5) / 10), names[unit]);
    return buffer;
}

const char *proto_escape(const void *bytes, size_t size, char *buffer, size_t capacity)
{
    size_t used = 0;

    for (size_t i = 0; i < size; i++) {
        unsigned char byte = ((const unsigned char *)bytes)[i];
        char text[5] = {(char)byte};

        if (byte < ' ' || byte > '~')
            (void)snprintf(text, sizeof(text), "\\x%02x", byte);
        else if (byte == '\\' || byte == '"')
            (void)snprintf(text, sizeof(text), "\\%c", byte);
        if (used + strlen(text) >= capacity)
            break;
        memcpy(buffer + used, text, strlen(text));
        used += strlen(text);
    }
    buffer[used] = '\0';
    return buffer;
}

static unsigned edit_distance(const char *from, const char *to)
{
    size_t length = strnlen(to, MAX_NAME_LENGTH);
    unsigned row[MAX_NAME_LENGTH + 1];

    for (size_t j = 0; j <= length; j++)
        row[j] = (unsigned)j;
    for (; *from; from++) {
        unsigned diagonal = row[0]++;

        for (size_t j = 1; j <= length; j++) {
            unsigned replaced =
                diagonal + (tolower((unsigned char)*from) != tolower((unsigned char)to[j - 1]));

            diagonal = row[j];
            row[j] = MIN(replaced, MIN(row[j], row[j - 1]) + 1);
        }
    }
    return row[length];
}

void proto_suggest(struct proto_suggestion *suggestion, const char *name)
{
    size_t length = strlen(suggestion->given);
    unsigned distance = edit_distance(suggestion->given, name);
    bool near = distance <= 2 + length / 8 && distance < length;

    if ((near || (length >= 3 && strncasecmp(suggestion->given, name, length) == 0)) &&
        (!suggestion->nearest || distance < suggestion->distance)) {
        suggestion->nearest = name;
        suggestion->distance = distance;
    }
}
