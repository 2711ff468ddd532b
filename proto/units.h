/* Quantities and names as people write and read them. */
#ifndef PROTO_UNITS_H
#define PROTO_UNITS_H

#include <stddef.h>
#include <stdint.h>

#define PROTO_SIZE_TEXT 24
#define PROTO_SIZE_HINT "a size such as 512M or 1.5G"
#define PROTO_DURATION_HINT "a time such as 250ms, 30s, 5m, 2h or 7d"

/*
 * Each ignores letter case and spaces, and gives -EINVAL for nonsense and -ERANGE for too large a number.
 * A size is in bytes, or in K, M, G, T or P (powers of 1024) with an optional B or iB. A duration is in
 * seconds, or in ms, s, m, h or d. A count takes no unit.
 */
int proto_parse_size(const char *text, uint64_t *out);
int proto_parse_duration(const char *text, uint64_t *milliseconds);
int proto_parse_count(const char *text, uint64_t *out);
/* A decimal number, or a percentage. */
int proto_parse_millionths(const char *text, uint64_t *out);

/* Returns `buffer` (PROTO_SIZE_TEXT), which then holds such as "4.0 GiB" or "64 MiB". */
const char *proto_format_size(uint64_t size, char *buffer);

#define PROTO_ESCAPED_SIZE(size) (4 * (size) + 1)

/*
 * Returns `buffer`, which holds the bytes as printable ASCII, with \\, \" and \xNN. Cuts what does not fit.
 */
const char *proto_escape(const void *bytes, size_t size, char *buffer, size_t capacity);

/* Finds the name that a misspelt one was meant to be. Set `given`, zero the rest, and offer each name. */
struct proto_suggestion {
    const char *given;
    const char *nearest; /* NULL unless one is near */
    unsigned distance;
};

void proto_suggest(struct proto_suggestion *suggestion, const char *name);

#endif
