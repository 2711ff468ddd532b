/* hcbench verify: its options, the supervisor's loop and the report. oracle.h says what counts as wrong. */
#include "tools/hcbench/commands/commands.h"
#include "tools/hcbench/harness/clock.h"
#include "tools/hcbench/harness/console.h"
#include "tools/hcbench/output.h"
#include "tools/hcbench/verify/trial.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#define MIB (UINT64_C(1) << 20)
#define LONGEST_CALM (300 * MILLISECOND)
#define LOG_LINES_SHOWN 10
#define LOG_LINE_SIZE 256

struct settings {
    uint64_t seed, duration, clients, keys, client_kills, daemon_kills;
    struct text_list without;
    struct daemon_options daemon;
    unsigned omitted; /* a bit for each fault */
    bool json;
};

#define FIELD(name) offsetof(struct settings, name)

static const struct option_spec specs[] = {
    {"--duration", "TIME", "run for at least this long (default: 10s)", FIELD(duration), OPTION_DURATION, 0,
     1e7},
    {"--client-kills", "N", "and until this many clients have been killed", FIELD(client_kills), OPTION_COUNT,
     0, 1e12},
    {"--daemon-kills", "N", "and until the daemon has been killed this often", FIELD(daemon_kills),
     OPTION_COUNT, 0, 1e12},
    {"--clients", "N", "processes at a time (default: 6)", FIELD(clients), OPTION_COUNT, 2, MAX_LANES},
    {"--keys", "N", "keys that they share (default: 4000)", FIELD(keys), OPTION_COUNT, 1, 1e7},
    {"--seed", "N", "fixes the choices, though not their timing (default: 1)", FIELD(seed), OPTION_COUNT, 0,
     1e15},
    {"--without", "FAULT", "leave out client-kill, client-stop, daemon-kill, restart, upgrade or reboot",
     FIELD(without), OPTION_LIST, 0, 0},
    {0},
};

enum fault {
    CLIENT_KILL,
    CLIENT_STOP,
    DAEMON_KILL,
    RESTART,
    UPGRADE,
    REBOOT,
    FAULT_COUNT
};

static const char *const fault_names[FAULT_COUNT] = {"client-kill", "client-stop", "daemon-kill",
                                                     "restart",     "upgrade",     "reboot"};

static int (*const daemon_faults[FAULT_COUNT])(struct trial *) = {[DAEMON_KILL] = fault_kill_daemon,
                                                                  [RESTART] = fault_restart,
                                                                  [UPGRADE] = fault_upgrade,
                                                                  [REBOOT] = fault_reboot};

/* In turn rather than by lot, so that a short run has every kind. */
static const enum fault schedule[] = {DAEMON_KILL, UPGRADE,     DAEMON_KILL, RESTART,
                                      DAEMON_KILL, DAEMON_KILL, REBOOT,      DAEMON_KILL};

static const struct {
    const char *name, *label;
} tallies[] = {
#define X(name, label) {#name, label},
    TALLIES(X)
#undef X
};

/* A run without one of these has proved nothing about it. */
static const enum tally required[] = {TALLY_hits,        TALLY_flash_hits, TALLY_writes,
                                      TALLY_removals,    TALLY_elections,  TALLY_refused_inserts,
                                      TALLY_handles_held};

static bool includes(const struct settings *settings, enum fault fault)
{
    return !(settings->omitted & 1U << fault);
}

static unsigned fault_by_name(const char *name)
{
    for (unsigned fault = 0; fault < FAULT_COUNT; fault++)
        if (strcmp(name, fault_names[fault]) == 0)
            return fault;
    usage_error_unknown("fault", name, fault_names, FAULT_COUNT);
}

static void parse(int argc, char **argv, struct settings *settings)
{
    struct option_group groups[] = {{"Run", specs, settings, NULL},
                                    DAEMON_SIZE_GROUP(&settings->daemon),
                                    DAEMON_PROGRAM_GROUP(&settings->daemon)};
    struct command_line line = {
        .usage = "verify [OPTION]...",
        .description =
            "Checks every value that racing clients read, while it kills and stops them and kills,\n"
            "restarts and upgrades a private daemon (by default of 8M, with 32M of flash).",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups};
    options_parse(&line, argc, argv);
    daemon_options_check(&settings->daemon);
    settings->json = line.json;
    for (size_t i = 0; i < settings->without.count; i++)
        settings->omitted |= 1U << fault_by_name(settings->without.items[i]);
    if (settings->client_kills && !includes(settings, CLIENT_KILL))
        usage_error("--client-kills cannot be reached --without client-kill");
    if (settings->daemon_kills && !includes(settings, DAEMON_KILL))
        usage_error("--daemon-kills cannot be reached --without daemon-kill");
}

static bool is_finished(const struct settings *settings, const struct board *board)
{
    uint64_t client_kills = board_total(board, TALLY_client_kills);
    uint64_t daemon_kills = board_total(board, TALLY_daemon_kills);
    progress_show("%.0f s: %s hits checked, %s clients and %s daemons killed",
                  clock_seconds_since(board->started_at), show_count(board_total(board, TALLY_hits)).text,
                  show_count(client_kills).text, show_count(daemon_kills).text);
    return clock_now() - board->started_at >= settings->duration && client_kills >= settings->client_kills &&
           daemon_kills >= settings->daemon_kills;
}

static int supervise(const struct settings *settings, struct trial *trial)
{
    for (size_t round = 0;; round++) {
        int error = crew_work(&trial->crew, LONGEST_CALM);
        if (!error)
            error = trial_audit(trial);
        if (error || is_finished(settings, trial->board))
            return error;
        /* The audit has made the daemon catch up, and a fault should find it behind. */
        error = crew_work(&trial->crew, LONGEST_CALM / 8);
        enum fault fault = schedule[round % (sizeof schedule / sizeof *schedule)];
        if (!error && includes(settings, fault))
            error = daemon_faults[fault](trial);
        if (error)
            return error;
    }
}

static void show_log_tail(const char *path)
{
    char lines[LOG_LINES_SHOWN][LOG_LINE_SIZE];
    size_t count = 0;
    FILE *log = fopen(path, "re");
    if (!log)
        return;
    while (fgets(lines[count % LOG_LINES_SHOWN], LOG_LINE_SIZE, log))
        count++;
    (void)fclose(log);
    complain(0, "the end of the daemon's log:");
    for (size_t i = count > LOG_LINES_SHOWN ? count - LOG_LINES_SHOWN : 0; i < count; i++) {
        const char *line = lines[i % LOG_LINES_SHOWN];
        complain(0, "  %.*s", (int)strcspn(line, "\n"), line);
    }
}

static int run_trial(const struct settings *settings, struct board *board, struct daemon *daemon)
{
    struct trial trial = {board, daemon, .random = random_seeded(~settings->seed, 0)};
    trial.crew =
        (struct crew){board, random_seeded(~settings->seed, 1), .kills = includes(settings, CLIENT_KILL),
                      .stops = includes(settings, CLIENT_STOP)};
    board->socket_path = daemon_socket(daemon);
    board->seed = settings->seed;
    board->started_at = clock_now();

    int error = trial_prepare_cache(&trial);
    if (error)
        return error;
    error = supervise(settings, &trial);
    crew_dismiss(&trial.crew);
    if (!error)
        error = trial_audit_leaks(&trial);
    /* Short of an interruption or a host that has run out of something, the failure is the daemon's. */
    if (error && !process_interrupted() && error != -EAGAIN && error != -ENOMEM && error != -EMFILE)
        board_fail(board, SUPERVISOR, "the daemon stopped serving");
    if (error || board_violation(board))
        show_log_tail(daemon_log_path(daemon));
    return error;
}

static void require_coverage(struct board *board)
{
    for (size_t i = 0; i < sizeof required / sizeof *required; i++)
        if (board_total(board, required[i]) == 0)
            board_fail(board, SUPERVISOR,
                       "too little was checked: %s is 0. Run for longer, or with more keys "
                       "than the memory holds.",
                       tallies[required[i]].name);
}

static int report_json(const struct board *board, double seconds)
{
    const char *violation = board_violation(board);
    json_t *report = json_pack("{sb ss? sI sf si si}", "passed", !violation, "violation", violation, "seed",
                               (json_int_t)board->seed, "seconds", seconds, "clients", (int)board->lane_count,
                               "keys", (int)board->key_count);
    for (enum tally tally = 0; tally < TALLY_COUNT; tally++)
        json_object_set_new(report, tallies[tally].name, json_integer((json_int_t)board_total(board, tally)));
    return output_json("verify", report);
}

static int report(const struct settings *settings, const struct board *board)
{
    const char *violation = board_violation(board);
    double seconds = clock_seconds_since(board->started_at);
    progress_clear();
    if (violation)
        complain(0, "%s", violation);
    if (settings->json)
        return report_json(board, seconds);
    for (enum tally tally = 0; tally < TALLY_COUNT; tally++)
        printf("%-32s%14s\n", tallies[tally].label, show_count(board_total(board, tally)).text);
    printf("\n%s after %.1f s, with seed %" PRIu64 "\n", violation ? "FAILED" : "Passed", seconds,
           board->seed);
    return 0;
}

static int verify(const struct settings *settings, struct board *board)
{
    struct daemon *daemon;
    int error = daemon_start(&settings->daemon, &daemon);
    if (error)
        return error;
    error = run_trial(settings, board, daemon);
    int stop_error = daemon_stop(daemon);
    if (!board_violation(board) && (error || stop_error))
        return error ? error : stop_error;
    require_coverage(board);
    return report(settings, board);
}

enum status command_verify(int argc, char **argv)
{
    struct settings settings = {.seed = 1,
                                .duration = 10 * SECOND,
                                .clients = 6,
                                .keys = 4000,
                                .daemon = {.memory = 8 * MIB, .flash_size = 32 * MIB}};
    struct board *board = NULL;
    parse(argc, argv, &settings);
    int error = board_create((uint32_t)settings.keys, (uint32_t)settings.clients, &board);
    if (!error)
        error = verify(&settings, board);
    enum status status = status_of(error, !error && board_violation(board));
    board_destroy(board);
    return status;
}
