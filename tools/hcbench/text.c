#include "tools/hcbench/text.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#define LONGEST_NAME 63
#define MOST_SLIPS 2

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

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

/* Levenshtein's distance, ignoring letter case. */
static size_t count_slips(const char *text, const char *name)
{
    size_t size = strnlen(name, LONGEST_NAME);
    size_t row[LONGEST_NAME + 1];
    for (size_t i = 0; i <= size; i++)
        row[i] = i;
    for (; *text; text++) {
        size_t diagonal = row[0]++;
        for (size_t i = 1; i <= size; i++) {
            size_t changed =
                diagonal + (tolower((unsigned char)*text) != tolower((unsigned char)name[i - 1]));
            diagonal = row[i];
            row[i] = smaller(changed, smaller(row[i], row[i - 1]) + 1);
        }
    }
    return row[size];
}

const char *text_nearest(const char *text, const char *const *names, size_t count)
{
    const char *nearest = NULL;
    size_t limit = smaller(MOST_SLIPS, strlen(text) / 2) + 1;
    for (size_t i = 0; i < count; i++) {
        size_t slips = count_slips(text, names[i]);
        if (slips < limit) {
            nearest = names[i];
            limit = slips;
        }
    }
    return nearest;
}
