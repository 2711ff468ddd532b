/* Usage: program SOCKET POOL... It reads lines of "COMMAND NUMBER", and answers each with one line. */
#include <stdarg.h>
#include <unistd.h>

#include "tests/release/program/program.h"

void fail(const char *format, ...)
{
    va_list arguments;

    va_start(arguments, format);
    (void)vfprintf(stderr, format, arguments);
    va_end(arguments);
    (void)fputc('\n', stderr);
    _exit(1);
}

void expect_at(const char *file, int line, const char *what, long long found, long long wanted)
{
    if (found != wanted)
        fail("%s:%d: %s is %lld, not %lld", file, line, what, found, wanted);
}

long long succeed_at(const char *file, int line, const char *what, long long result)
{
    if (result < 0)
        fail("%s:%d: %s failed: %s", file, line, what, hc_strerror((int)result));
    return result;
}

static uint64_t value_word(uint64_t seed, size_t offset)
{
    uint64_t word = (seed + 1) * UINT64_C(0x9e3779b97f4a7c15) + offset;

    word = (word ^ word >> 31) * UINT64_C(0xd6e8feb86659fd93);
    return word ^ word >> 29;
}

char *value_make(uint64_t seed, size_t size)
{
    uint64_t *words = malloc(size + sizeof(*words));

    if (!words)
        fail("out of memory");
    for (size_t i = 0; i * sizeof(*words) < size; i++)
        words[i] = value_word(seed, i);
    return (char *)words;
}

bool value_matches(uint64_t seed, const void *data, size_t size)
{
    char *wanted = value_make(seed, size);
    bool matches = data && memcmp(wanted, data, size) == 0;

    free(wanted);
    return matches;
}

static void open_client(struct program *program, unsigned argument)
{
    hc_options options = {sizeof(options), .socket_path = program->socket, .timeout_ms = PATIENCE_MS};
    char reason[256] = "";

    (void)argument;
    if (hc_open_with(&options, &program->client, reason, sizeof(reason)) < 0)
        fail("cannot attach: %s", reason);
}

static void close_client(struct program *program, unsigned argument)
{
    (void)argument;
    hc_close(program->client);
    program->client = NULL;
}

static void allow_misses(struct program *program, unsigned allowed)
{
    program->may_miss = allowed;
}

static void allow_compact_misses(struct program *program, unsigned allowed)
{
    program->compact_may_miss = allowed;
}

static command *find_command(const char *name)
{
    static const struct {
        const char *name;
        command *run;
    } commands[] = {
        {"open", open_client},
        {"close", close_client},
        {"allow_misses", allow_misses},
        {"allow_compact_misses", allow_compact_misses},
        {"fill", entries_fill},
        {"count", entries_count},
        {"peek", entries_peek},
        {"age", entries_age},
        {"forget_compact", entries_forget_compact},
        {"forget_versions", entries_forget_versions},
        {"start_load", load_start},
        {"await_load", load_await},
        {"stop_load", load_stop},
        {"hold", holdings_take},
        {"check_holdings", holdings_check},
        {"release_holdings", holdings_release},
        {"try_all_calls", calls_try_all},
        {"write_every_size", calls_write_every_size},
        {"limits", calls_print_limits},
        {"flood", calls_flood},
    };

    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(commands[i].name, name) == 0)
            return commands[i].run;
    }
    fail("unknown command %s", name);
}

int main(int count, char **arguments)
{
    static struct program program;
    char line[128];

    if (count < 3)
        fail("Usage: program SOCKET POOL...");
    program = (struct program){.socket = arguments[1], .pool_names = arguments + 2, .pool_count = count - 2};
    while (fgets(line, sizeof(line), stdin)) {
        char *rest = line;
        command *run = find_command(strsep(&rest, " \n"));

        run(&program, rest ? (unsigned)strtoul(rest, NULL, 10) : 0);
        putchar('\n');
        (void)fflush(stdout);
    }
    return 0;
}
