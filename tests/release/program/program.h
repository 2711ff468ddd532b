/*
 * An application as a user would write it, with nothing but the public headers. The tests link it to a
 * released library. It remembers what it has written, so it can tell whether another daemon has all of it.
 *
 * It must compile against every release, so it uses only what the first one had.
 */
#ifndef TESTS_RELEASE_PROGRAM_PROGRAM_H
#define TESTS_RELEASE_PROGRAM_PROGRAM_H

#include <errno.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <hcclient.h>
#include <hcclient/compact.h>
#include <hcclient/events.h>
#include <hcclient/keys.h>
#include <hcclient/map.h>

#define PATIENCE_MS 60000
#define COUNT_OF(array) (sizeof(array) / sizeof(*(array)))
#define TEXT(string) (string), strlen(string)

_Noreturn void fail(const char *format, ...) __attribute__((format(printf, 1, 2)));
void expect_at(const char *file, int line, const char *what, long long found, long long wanted);
long long succeed_at(const char *file, int line, const char *what, long long result);

#define EXPECT(expression, wanted) \
    expect_at(__FILE__, __LINE__, #expression, (long long)(expression), (long long)(wanted))
/* Gives the call's result, which must not be an error. */
#define SUCCEED(call) succeed_at(__FILE__, __LINE__, #call, (call))

/* Bytes that follow from the seed, and that do not compress. The caller frees them. */
char *value_make(uint64_t seed, size_t size);
bool value_matches(uint64_t seed, const void *data, size_t size);

struct program {
    const char *socket;
    char **pool_names; /* of the ordinary pools; there must also be "timed" and the compact pool "tiny" */
    unsigned pool_count;
    hc_client *client;
    bool may_miss;
    bool compact_may_miss;
    struct entry *entries;
    unsigned entry_count;
    struct load *load;
    struct holdings *holdings;
};

/* Reads an entry back and then gives it a new value. Returns about how many bytes it wrote. */
size_t entry_rewrite(struct program *program, unsigned number);
/* Fails if the entry is wrong, or if it is missing and must not be. */
void entry_verify(struct program *program, unsigned number);

/* Each command takes one number. It may print JSON, without a line ending, as its answer. */
typedef void command(struct program *program, unsigned argument);

command entries_fill, entries_count, entries_peek, entries_age, entries_forget_compact,
    entries_forget_versions;
command load_start, load_await, load_stop;
command holdings_take, holdings_check, holdings_release;
command calls_try_all, calls_write_every_size, calls_print_limits, calls_flood;

#endif
