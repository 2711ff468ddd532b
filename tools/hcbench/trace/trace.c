/* Tells the formats apart, and cuts the input into lines or records. */
#include "tools/hcbench/trace/trace.h"

#include "tools/hcbench/trace/reader.h"

#include <endian.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define SNIFFED_BYTES 256
#define PLAUSIBLE_REQUESTS (INT64_C(1) << 40)

struct __attribute__((packed)) oracle_record {
    uint32_t seconds;
    uint64_t id;
    uint32_t size;
    uint64_t next_request;
};

int trace_format_parse(const char *name, enum trace_format *out)
{
    static const char *const names[] = {[TRACE_TEXT] = "text",
                                        [TRACE_ORACLE_GENERAL] = "oracleGeneral",
                                        [TRACE_META] = "meta",
                                        [TRACE_TWITTER] = "twitter"};
    for (enum trace_format format = TRACE_TEXT; format <= TRACE_TWITTER; format++) {
        if (strcasecmp(name, names[format]) == 0) {
            *out = format;
            return 0;
        }
    }
    return -EINVAL;
}

static int fill(struct trace *trace, size_t wanted)
{
    int error = input_fill(&trace->input, wanted);
    if (trace->input.damage)
        trace_reject(trace, "cannot decompress: %s", trace->input.damage);
    else if (error)
        trace_reject(trace, "cannot read: %s", strerror(-error));
    return error;
}

static bool starts_with(const struct input *input, const char *magic, size_t size)
{
    return input_size(input) >= size && memcmp(input_data(input), magic, size) == 0;
}

static bool looks_like_oracle_general(const struct input *input)
{
    struct oracle_record record;
    if (input_size(input) < sizeof record)
        return false;
    memcpy(&record, input_data(input), sizeof record);
    int64_t next = (int64_t)le64toh(record.next_request);
    return next == INT64_MAX || (next >= -1 && next < PLAUSIBLE_REQUESTS);
}

/* Settles on oracleGeneral or refuses binary input; text is told apart later, by its first line. */
static int sniff(struct trace *trace)
{
    const struct input *input = &trace->input;
    int error = fill(trace, SNIFFED_BYTES);
    if (error || trace->format == TRACE_ORACLE_GENERAL)
        return error;

    if (trace->guessed && looks_like_oracle_general(input)) {
        trace->format = TRACE_ORACLE_GENERAL;
        return 0;
    }
    trace->is_wide = utf16_detect(&trace->utf16, input_data(input), input_size(input));
    if (trace->is_wide)
        return 0;
    if (starts_with(input, "\x1f\x8b", 2) || starts_with(input, "\3757zXZ", 5))
        return trace_reject(trace, "only zstd is decompressed here; pipe this file in through zcat or xzcat");
    size_t size = input_size(input) < SNIFFED_BYTES ? input_size(input) : SNIFFED_BYTES;
    if (trace->guessed && memchr(input_data(input), '\0', size))
        return trace_reject(trace, "this is neither an oracleGeneral trace nor text: it holds a NUL byte");
    return 0;
}

static int read_record(struct trace *trace)
{
    struct oracle_record record;
    int error = fill(trace, sizeof record);
    size_t size = input_size(&trace->input);
    if (error || size == 0)
        return error;

    trace->position++;
    if (size < sizeof record)
        return trace_reject(trace, "the file ends after %zu of this record's %zu bytes", size, sizeof record);
    memcpy(&record, input_data(&trace->input), sizeof record);
    trace->input.start += sizeof record;

    uint64_t id = record.id;
    memcpy(trace->key, &id, sizeof id);
    trace->request = (struct trace_request){
        .key = trace->key, .key_size = sizeof id, .size = le32toh(record.size), .has_size = true};
    trace->repeats = 1;
    return 1;
}

/* Takes the next unit of text from the input, which must hold one. Returns its size as UTF-8. */
static size_t take_unit(struct trace *trace, char out[UTF8_LONGEST])
{
    const char *unit = input_data(&trace->input);
    trace->input.start += trace->is_wide ? 2 : 1;
    if (trace->is_wide)
        return utf16_decode(&trace->utf16, unit, out);
    *out = *unit;
    return 1;
}

/* Copies out a line that ends in LF, CRLF, CR or the end of the input. Returns 1, or 0 at the end. */
static int cut_line(struct trace *trace)
{
    size_t width = trace->is_wide ? 2 : 1;
    int error = fill(trace, (TRACE_MAX_LINE + 2) * width);
    if (error || input_size(&trace->input) == 0)
        return error;

    trace->position++;
    size_t size = 0;
    while (input_size(&trace->input) > 0) {
        if (input_size(&trace->input) < width)
            return trace_reject(trace, "the file ends in the middle of a UTF-16 character");
        size_t added = take_unit(trace, trace->line + size);
        int byte = added ? (unsigned char)trace->line[size] : EOF;
        bool ends_last_line = trace->after_return && byte == '\n';
        trace->after_return = byte == '\r';
        if (ends_last_line)
            continue;
        if (byte == '\n' || byte == '\r')
            break;
        if (byte == '\0')
            return trace_reject(trace, "the line holds a NUL byte, so this is not a text trace");
        size += added;
        if (size > TRACE_MAX_LINE)
            return trace_reject(trace, "the line is longer than %d bytes", TRACE_MAX_LINE);
    }
    trace->line[size] = '\0';
    return 1;
}

/* A first line such as "sep=;", which spreadsheets write and read. */
static bool names_separator(const struct trace *trace, const char *line)
{
    return trace->position == 1 && trace->format != TRACE_TEXT && strncasecmp(line, "sep=", 4) == 0 &&
           strlen(line) <= strlen("sep=;");
}

static int parse_line(struct trace *trace, char *line)
{
    if (trace->format == TRACE_DETECT)
        trace->format = trace_guess_from_line(line);
    switch (trace->format) {
    case TRACE_TEXT:
        return trace_parse_text(trace, line);
    case TRACE_META:
        return trace_parse_meta(trace, line);
    case TRACE_TWITTER:
        return trace_parse_twitter(trace, line);
    default:
        return trace_reject(trace,
                            "this is neither a Meta header (key, op, size) nor a Twitter row "
                            "(7 fields); remove it if it is a title, or give --format text if it is a key");
    }
}

static int read_line(struct trace *trace)
{
    int result = cut_line(trace);
    if (result <= 0)
        return result;

    /* On any line, since joined files carry their marks along. */
    char *line = trace->line;
    if (strncmp(line, BYTE_ORDER_MARK, strlen(BYTE_ORDER_MARK)) == 0)
        line += strlen(BYTE_ORDER_MARK);
    line = trace_trim(line);
    int error = *line && !names_separator(trace, line) ? parse_line(trace, line) : 0;
    return error ? error : 1;
}

int trace_next(struct trace *trace, struct trace_request *out)
{
    if (!trace->started) {
        trace->started = true;
        trace->error = sniff(trace);
    }
    while (!trace->error && trace->repeats == 0) {
        int result = trace->format == TRACE_ORACLE_GENERAL ? read_record(trace) : read_line(trace);
        if (result == 0)
            return 0;
        trace->error = result < 0 ? result : 0;
    }
    if (trace->error)
        return trace->error;
    trace->repeats--;
    *out = trace->request;
    return 1;
}

int trace_open(const char *path, enum trace_format format, struct trace **out)
{
    struct trace *trace = calloc(1, sizeof *trace);
    if (!trace)
        return -ENOMEM;
    trace->format = format;
    trace->guessed = format == TRACE_DETECT;
    trace->name = strdup(strcmp(path, "-") == 0 ? "standard input" : path);

    int error = trace->name ? input_open(&trace->input, path) : -ENOMEM;
    if (error) {
        free(trace->name);
        free(trace);
        return error;
    }
    *out = trace;
    return 0;
}

const char *trace_error(const struct trace *trace)
{
    return trace->message;
}

enum trace_format trace_format(const struct trace *trace)
{
    return trace->format;
}

void trace_close(struct trace *trace)
{
    if (!trace)
        return;
    input_close(&trace->input);
    free(trace->name);
    free(trace);
}
