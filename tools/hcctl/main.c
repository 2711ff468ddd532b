/* hcctl's command line. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "proto/address.h"
#include "proto/units.h"
#include "tools/hcctl/commands.h"

#define TAKES(option) (1u << (option))
#define COMMON_OPTIONS (TAKES(OPTION_SOCKET) | TAKES(OPTION_TIMEOUT))
#define QUICK_MS 10000
#define SLOW_MS 600000 /* saving or checking a large cache */
#define MAX_TIMEOUT_MS (UINT64_C(30) * 24 * 3600 * 1000)
#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static const struct {
    const char *name;
    const char *value; /* NULL for a switch */
} options[OPTION_COUNT] = {
    [OPTION_SOCKET] = {"socket", "PATH"},   [OPTION_TIMEOUT] = {"timeout", "TIME"},
    [OPTION_HELP] = {"help", NULL},         [OPTION_VERSION] = {"version", NULL},
    [OPTION_JSON] = {"json", NULL},         [OPTION_TTL] = {"ttl", "TIME"},
    [OPTION_POOL] = {"pool", "NAME"},       [OPTION_POLICY] = {"policy", "POLICY"},
    [OPTION_PREFIX] = {"prefix", "PREFIX"}, [OPTION_VALUES] = {"values", NULL},
    [OPTION_LEFT] = {"left", "dram|cache"}, [OPTION_LIMIT] = {"limit", "COUNT"},
    [OPTION_ALL] = {"all", NULL},           [OPTION_DROP] = {"drop", NULL},
    [OPTION_WAIT] = {"wait", NULL},         [OPTION_PROMETHEUS] = {"prometheus", NULL},
};

struct command {
    const char *name;  /* one word or two */
    const char *words; /* for the help */
    unsigned least_words;
    unsigned most_words;
    unsigned options;
    unsigned timeout_ms;
    command_function *run;
    const char *help;
};

// clang-format off
static const struct command commands[] = {
    {"ping", "", 0, 0, TAKES(OPTION_JSON) | TAKES(OPTION_WAIT), QUICK_MS, command_ping,
     "Exit 0 once the daemon serves; --wait gives one until the timeout to start"},
    {"get", " KEY", 1, 1, 0, QUICK_MS, command_get, "Print the key's value"},
    {"set", " KEY [VALUE]", 1, 2, TAKES(OPTION_TTL) | TAKES(OPTION_POOL), QUICK_MS, command_set,
     "Store a value; with none given, standard input"},
    {"del", " KEY", 1, 1, 0, QUICK_MS, command_del, "Remove the key from every tier"},
    {"keys", "", 0, 0, TAKES(OPTION_PREFIX) | TAKES(OPTION_POOL) | TAKES(OPTION_LIMIT) | TAKES(OPTION_JSON),
     SLOW_MS, command_keys, "List the keys of every tier"},
    {"flush", "", 0, 0, TAKES(OPTION_PREFIX) | TAKES(OPTION_POOL) | TAKES(OPTION_ALL), SLOW_MS, command_flush,
     "Remove from every tier the keys with a prefix, a pool's, or all"},
    {"watch", "", 0, 0,
     TAKES(OPTION_LEFT) | TAKES(OPTION_POOL) | TAKES(OPTION_VALUES) | TAKES(OPTION_LIMIT) |
         TAKES(OPTION_JSON),
     QUICK_MS, command_watch, "Print each item that leaves the cache, or DRAM"},
    {"stats", "", 0, 0, TAKES(OPTION_JSON) | TAKES(OPTION_PROMETHEUS), QUICK_MS, command_stats,
     "Show the counters"},
    {"top", "", 0, 0, 0, QUICK_MS, command_top, "Watch rates, tiers, pools and clients; q quits"},
    {"explain", " KEY", 1, 1, TAKES(OPTION_JSON), QUICK_MS, command_explain,
     "Say where a key is, what it is, and who holds it, without promoting it"},
    {"doctor", "", 0, 0, TAKES(OPTION_JSON), QUICK_MS, command_doctor,
     "Check the host, and the daemon if one runs; exit 1 on a problem"},
    {"pools", "", 0, 0, TAKES(OPTION_JSON), QUICK_MS, command_pools, "List the pools"},
    {"classes", "", 0, 0, TAKES(OPTION_POOL), QUICK_MS, command_classes,
     "Show each pool's settings and size classes"},
    {"pool add", " NAME SIZE [SETTING=VALUE...]", 2, MAX_WORDS, TAKES(OPTION_POLICY), QUICK_MS,
     command_pool_add,
     "Add a pool, with memory from the default one; hcd --help lists the settings"},
    {"pool set", " NAME SETTING=VALUE...", 1, MAX_WORDS, TAKES(OPTION_POLICY), QUICK_MS, command_pool_set,
     "Change a pool's settings"},
    {"pool resize", " NAME SIZE", 2, 2, 0, QUICK_MS, command_pool_resize,
     "Grow or shrink a pool; the default one makes up the difference"},
    {"pool move", " FROM TO SIZE", 3, 3, 0, QUICK_MS, command_pool_move,
     "Move memory from one pool to another"},
    {"pool delete", " NAME", 1, 1, 0, SLOW_MS, command_pool_delete,
     "Delete a pool, and its items in every tier"},
    {"clients", "", 0, 0, TAKES(OPTION_JSON), QUICK_MS, command_clients,
     "List who is attached, what each pins, and for how long"},
    {"check", "", 0, 0, TAKES(OPTION_JSON), SLOW_MS, command_check, "Audit the arena; exit 0 if it is sound"},
    {"dump", " [FILE]", 0, 1, 0, SLOW_MS, command_dump,
     "Write the pools and the items of every tier to a file, or to standard output"},
    {"restore", " [FILE]", 0, 1, 0, QUICK_MS, command_restore,
     "Add a dump's pools and set its items, from a file or standard input"},
    {"upgrade", "", 0, 0, 0, SLOW_MS, command_upgrade,
     "Hand over to the hcd binary and the configuration now installed"},
    {"stop", "", 0, 0, TAKES(OPTION_DROP), SLOW_MS, command_stop,
     "Stop the daemon with its state kept; --drop also frees the shared memory"},
};
// clang-format on

static void print_usage(FILE *stream, const struct command *command)
{
    (void)fprintf(stream, "%s%s", command->name, command->words);
    for (unsigned i = 0; i < OPTION_COUNT; i++) {
        if (command->options & TAKES(i))
            (void)fprintf(stream, " [--%s%s%s]", options[i].name, options[i].value ? " " : "",
                          options[i].value ? options[i].value : "");
    }
    (void)fputc('\n', stream);
}

static enum status print_help(FILE *stream, enum status status)
{
    (void)fputs("Usage: hcctl [--socket PATH] [--timeout TIME] COMMAND\nManages hcd. The commands:\n\n",
                stream);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        (void)fputs("  ", stream);
        print_usage(stream, &commands[i]);
        (void)fprintf(stream, "        %s\n", commands[i].help);
    }
    (void)fputs("\nThe socket is $HCD_SOCKET, or the user's default one, or the system's. After --, nothing "
                "is an option.\n"
                "Exit status: 0 success, 1 a miss or a failed check, 2 a usage error, 3 the daemon cannot be "
                "reached,\n"
                "4 any other failure.\n",
                stream);
    return status;
}

static enum status unknown(const char *kind, const char *prefix, const struct proto_suggestion *suggestion)
{
    if (suggestion->nearest)
        return complain(STATUS_USAGE, "unknown %s \"%s%s\"; did you mean %s%s?", kind, prefix,
                        suggestion->given, prefix, suggestion->nearest);
    return complain(STATUS_USAGE, "unknown %s \"%s%s\"; hcctl --help lists them", kind, prefix,
                    suggestion->given);
}

/* Takes the option at `*next`, and its value. */
static enum status read_option(struct session *session, char ***next)
{
    char *name = *(*next)++ + 2;
    char *value = strchr(name, '=');
    struct proto_suggestion suggestion = {.given = name};

    if (value)
        *value++ = '\0';
    for (unsigned i = 0; i < OPTION_COUNT; i++) {
        proto_suggest(&suggestion, options[i].name);
        if (strcmp(name, options[i].name) != 0)
            continue;
        if (options[i].value && !value && **next)
            value = *(*next)++;
        if (!options[i].value != !value)
            return complain(STATUS_USAGE, "--%s %s value", name, value ? "takes no" : "needs a");
        session->options[i] = value ? value : "";
        return STATUS_OK;
    }
    return unknown("option", "--", &suggestion);
}

static enum status read_arguments(struct session *session, char **next)
{
    enum status status = STATUS_OK;
    bool options_ended = false;

    for (unsigned count = 0; status == STATUS_OK && *next;) {
        if (!options_ended && strcmp(*next, "--") == 0)
            options_ended = *next++ != NULL;
        else if (!options_ended && strncmp(*next, "--", 2) == 0)
            status = read_option(session, &next);
        else if (count == 0 && (strcmp(*next, "-h") == 0 || strcmp(*next, "help") == 0))
            session->options[OPTION_HELP] = *next++;
        else if (count == 0 && **next == '-')
            status = complain(STATUS_USAGE, "unknown option \"%s\"; options start with --", *next);
        else if (count < MAX_WORDS)
            session->words[count++] = *next++;
        else
            status = complain(STATUS_USAGE, "too many arguments");
    }
    return status;
}

/* What other tools call our commands. */
static const char *by_other_name(const char *name)
{
    static const char *const names[][2] = {
        {"delete", "del"},    {"remove", "del"},     {"rm", "del"},
        {"put", "set"},       {"status", "stats"},   {"info", "stats"},
        {"shutdown", "stop"}, {"reload", "upgrade"}, {"restart", "upgrade"},
    };

    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strcmp(name, names[i][0]) == 0)
            return names[i][1];
    }
    return NULL;
}

/* Takes the command's own words off the front. */
static const struct command *find_command(struct session *session)
{
    const char **words = session->words;
    char two_words[128];
    struct proto_suggestion suggestion = {.given = words[0]};
    struct proto_suggestion group = {.given = words[0]};

    (void)snprintf(two_words, sizeof(two_words), "%s %s", words[0], words[1] ? words[1] : "");
    proto_suggest(&group, "pool");
    if (words[1] && group.nearest)
        suggestion.given = two_words;
    suggestion.nearest = by_other_name(words[0]);
    for (const struct command *command = commands; command < commands + COUNT_OF(commands); command++) {
        size_t taken = strchr(command->name, ' ') ? 2 : 1;

        if (strcmp(taken == 2 ? two_words : words[0], command->name) == 0) {
            memmove(words, words + taken, (MAX_WORDS + 1 - taken) * sizeof(*words));
            return command;
        }
        proto_suggest(&suggestion, command->name);
    }
    unknown("command", "", &suggestion);
    return NULL;
}

static enum status check_usage(const struct session *session, const struct command *command)
{
    unsigned count = 0;

    for (unsigned i = 0; i < OPTION_COUNT; i++) {
        if (session->options[i] && !((command->options | COMMON_OPTIONS) & TAKES(i)))
            return complain(STATUS_USAGE, "%s does not take --%s", command->name, options[i].name);
    }
    while (session->words[count])
        count++;
    if (count >= command->least_words && count <= command->most_words)
        return STATUS_OK;
    (void)fprintf(stderr, "hcctl: too %s arguments. Usage: hcctl ",
                  count < command->least_words ? "few" : "many");
    print_usage(stderr, command);
    return STATUS_USAGE;
}

static enum status read_common_options(struct session *session, const struct command *command)
{
    const char *socket = session->options[OPTION_SOCKET];
    const char *timeout = session->options[OPTION_TIMEOUT];

    session->timeout_ms = command->timeout_ms;
    if (timeout && proto_parse_duration(timeout, &session->timeout_ms) < 0)
        return complain(STATUS_USAGE, "--timeout: \"%s\" is not " PROTO_DURATION_HINT, timeout);
    if (session->timeout_ms == 0 || session->timeout_ms > MAX_TIMEOUT_MS)
        return complain(STATUS_USAGE, "--timeout must be between 1ms and 30d");
    if (socket && socket[0] == '\0')
        return complain(STATUS_USAGE, "--socket needs a path");
    if (socket)
        (void)snprintf(session->socket, sizeof(session->socket), "%s", socket);
    else
        proto_find_socket(session->socket, sizeof(session->socket));
    return STATUS_OK;
}

static enum status run(struct session *session)
{
    if (session->options[OPTION_HELP])
        return print_help(stdout, STATUS_OK);
    if (session->options[OPTION_VERSION]) {
        puts("hcctl " HCD_VERSION);
        return STATUS_OK;
    }
    if (!session->words[0])
        return print_help(stderr, STATUS_USAGE);

    const struct command *command = find_command(session);
    enum status status = command ? check_usage(session, command) : STATUS_USAGE;

    if (status == STATUS_OK)
        status = read_common_options(session, command);
    return status == STATUS_OK ? command->run(session) : status;
}

int main(int count, char **arguments)
{
    struct session session = {.stream = proto_stream_over(-1, 0)};
    enum status status = read_arguments(&session, arguments + (count > 0));

    if (status == STATUS_OK)
        status = run(&session);
    session_close(&session);
    if ((fflush(stdout) != 0 || ferror(stdout)) && status == STATUS_OK)
        status = complain(STATUS_FAILED, "cannot write the output: %s", strerror(errno));
    return (int)status;
}
