/* What the trace formats share. Private to this folder. */
#ifndef HCBENCH_TRACE_READER_H
#define HCBENCH_TRACE_READER_H

#include "tools/hcbench/trace/input.h"
#include "tools/hcbench/trace/request.h"
#include "tools/hcbench/utf16.h"

#define TRACE_MAX_PADDED_KEY 255

enum meta_column {
    META_KEY,
    META_OP,
    META_SIZE,
    META_OP_COUNT,
    META_KEY_SIZE,
    META_TTL,
    META_COLUMNS
};

struct trace {
    char *name;
    enum trace_format format;
    bool started;
    bool guessed;      /* the format was detected, not given */
    uint64_t position; /* the current line or record, from 1 */
    int error;
    char message[1024];

    struct trace_request request;
    uint32_t repeats; /* how many more times `request` is to be returned */
    bool is_wide;     /* UTF-16 */
    struct utf16 utf16;
    bool after_return; /* the last line ended in CR, so a LF now belongs to it */
    char line[TRACE_MAX_LINE + UTF8_LONGEST];
    char key[TRACE_MAX_PADDED_KEY];

    char separator;            /* of a CSV; 0 until its first row */
    size_t column_count;       /* of a Meta CSV; 0 until its header */
    int columns[META_COLUMNS]; /* field numbers; -1 if absent */

    struct input input;
};

/* Records a cause at the current position. Returns -EBADMSG. */
int trace_reject(struct trace *trace, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* The same, as "WHAT 'TEXT' PROBLEM" with the text escaped. */
int trace_reject_field(struct trace *trace, const char *what, const char *text, const char *problem);

/* Strips blanks from both ends, in place. */
char *trace_trim(char *text);

/*
 * Each takes a trimmed, non-empty line, which it may change, and sets `request` and `repeats`. A line that
 * holds no request leaves `repeats` at 0.
 */
int trace_parse_text(struct trace *trace, char *line);
int trace_parse_meta(struct trace *trace, char *line);
int trace_parse_twitter(struct trace *trace, char *line);

/* The format that a first line suggests, or TRACE_DETECT if it is a CSV of neither kind. */
enum trace_format trace_guess_from_line(const char *line);

#endif
