/* The kinds of value that an option can have, and how text becomes one. */
#ifndef DAEMON_CONFIG_VALUES_H
#define DAEMON_CONFIG_VALUES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define OPTION_PROBLEM_SIZE 640
#define OPTION_TEXT_SIZE 640
#define OPTION_MAX_SIZES 64
#define OPTION_ONE UINT64_C(1000000) /* as a decimal */

enum option_kind {
    OPTION_NAME,     /* char *: letters, digits, '_' and '-' */
    OPTION_PATH,     /* char * */
    OPTION_LIST,     /* char *: text that its user parses */
    OPTION_DECIMAL,  /* uint64_t, in millionths */
    OPTION_SIZE,     /* uint64_t */
    OPTION_COUNT,    /* uint64_t */
    OPTION_DURATION, /* uint64_t, in milliseconds */
    OPTION_SECONDS,  /* uint64_t */
    OPTION_SIZES,    /* uint32_t[OPTION_MAX_SIZES]: ascending, and then zeros */
    OPTION_CHOICE,   /* uint64_t */
    OPTION_SWITCH,   /* bool */
    OPTION_USERS,    /* struct id_list */
    OPTION_GROUPS,   /* struct id_list */
};

struct id_list {
    uint32_t *ids;
    size_t count;
    bool everyone;
};

struct option_row {
    const char *name;
    enum option_kind kind;
    size_t offset;        /* of its value, in the structure that the table describes */
    const char *standard; /* its default; NULL leaves the value zero */
    uint64_t least;
    uint64_t most;
    const char *(*choice)(unsigned number); /* NULL after the last */
    const char *heading;                    /* starts a group in the help */
    const char *help;
    bool narrow;  /* the number is a uint32_t */
    bool negated; /* the switch is stored as its opposite */
};

/*
 * Ignores letter case, and takes '_' for '-'. NULL, with `problem` (OPTION_PROBLEM_SIZE), if there is none.
 */
const struct option_row *option_find(const struct option_row *table, const char *name, char *problem);

/* -EINVAL, with `problem`, leaves the value as it was. */
int option_set(const struct option_row *row, void *values, const char *text, char *problem);

/* Of a number or a choice. */
uint64_t option_number(const struct option_row *row, const void *values);

/*
 * Writes to `text` (OPTION_TEXT_SIZE) what option_set() would take for the value of a number, a choice, a
 * switch or sizes. False if it has none.
 */
bool option_format(const struct option_row *row, const void *values, char *text);

void option_set_defaults(const struct option_row *table, void *values);
void option_free_values(const struct option_row *table, void *values);

/* What stands for the value in the help: such as SIZE, or lru|fifo. Returns `text`. */
const char *option_placeholder(const struct option_row *row, char *text, size_t capacity);

/* Returns -EINVAL. */
int option_problem(char *problem, const char *format, ...) __attribute__((format(printf, 2, 3)));

#endif
