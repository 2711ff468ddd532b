/* Command-line options, declared in tables from which parsing, range checks and help all follow. */
#ifndef HCBENCH_TERMINAL_OPTIONS_H
#define HCBENCH_TERMINAL_OPTIONS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_LIST_ITEMS 64

enum option_type {
    OPTION_FLAG,     /* bool */
    OPTION_TEXT,     /* const char * */
    OPTION_LIST,     /* struct text_list; may be repeated */
    OPTION_COUNT,    /* uint64_t; K, M and G are powers of 1000 */
    OPTION_SIZE,     /* uint64_t bytes */
    OPTION_RANGE,    /* struct size_range: SIZE or SIZE-SIZE */
    OPTION_DURATION, /* uint64_t nanoseconds; its limits are in seconds */
    OPTION_NUMBER,   /* double */
};

struct text_list {
    size_t count;
    const char *items[MAX_LIST_ITEMS];
};

struct size_range {
    uint64_t least, most;
};

/* A table ends with a zeroed entry. */
struct option_spec {
    const char *name;     /* with its dashes */
    const char *argument; /* its name in the help */
    const char *help;
    size_t offset; /* of the field in the group's `values` */
    enum option_type type;
    double least, most; /* of a numeric option */
};

struct option_group {
    const char *title;
    const struct option_spec *specs;
    void *values;
    const char *given; /* set by parsing: one of its options that was given, or NULL */
};

struct command_line {
    const char *usage; /* "replay [OPTION]... FILE..." */
    const char *description;
    struct option_group *groups;
    size_t group_count;
    int most_operands;

    /* Set by parsing. Every command takes --json, --help and --version. */
    bool json;
    char **operands;
    int operand_count;
};

/*
 * `argv[0]` is the command's name; the rest is reordered. Exits after --help or --version, and on a usage
 * error, so call it before there is anything to clean up. The same goes for usage_error().
 */
void options_parse(struct command_line *line, int argc, char **argv);

/* Parses `text` as the option would be parsed, into `field`. */
void option_assign(const struct option_spec *spec, const char *text, void *field);

__attribute__((noreturn)) void usage_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* "unknown KIND 'TEXT'", with the nearest of `names` if one is near. */
__attribute__((noreturn)) void usage_error_unknown(const char *kind, const char *text,
                                                   const char *const *names, size_t count);

/*
 * The index of the row that `text` names, in any case; or else a usage error. `rows` is an array of names, or
 * of structures that begin with one.
 */
#define option_choose(kind, text, rows) \
    option_choose_row(kind, text, rows, sizeof *(rows), sizeof(rows) / sizeof *(rows))
size_t option_choose_row(const char *kind, const char *text, const void *rows, size_t row_size, size_t count);

#endif
