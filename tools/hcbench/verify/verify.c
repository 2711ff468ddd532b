/* hcbench verify: its options and the supervisor's loop. oracle.h says what counts as wrong. */
#include "tools/hcbench/clock.h"
#include "tools/hcbench/commands.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"
#include "tools/hcbench/verify/profiles.h"
#include "tools/hcbench/verify/report.h"
#include "tools/hcbench/verify/trial.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define MIB (UINT64_C(1) << 20)
#define LONGEST_OVERTIME 20 /* times the duration, for a run that has yet to check something */
#define LOG_LINES_SHOWN 10
#define LOG_LINE_SIZE 256

struct settings {
    uint64_t seed, duration, clients, keys, client_kills, daemon_kills, calm;
    const char *profile;
    struct text_list without;
    struct daemon_options daemon;
    unsigned omitted; /* a bit for each fault */
    size_t first_profile, profile_count;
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
    {"--clients", "N", "processes at a time (default: 6)", FIELD(clients), OPTION_COUNT, 2, MAX_WRITERS},
    {"--keys", "N", "keys that they share (default: 4000)", FIELD(keys), OPTION_COUNT, 1, 1e7},
    {"--seed", "N", "fixes the choices, though not their timing (default: 1)", FIELD(seed), OPTION_COUNT, 0,
     1e15},
    {"--profile", "NAME", "the daemon's configuration, or all in turn (default: chosen by the seed)",
     FIELD(profile), OPTION_TEXT, 0, 0},
    {"--calm", "TIME", "the longest between two faults of the daemon (default: 300ms)", FIELD(calm),
     OPTION_DURATION, 0, 3600},
    {"--without", "FAULT",
     "leave out client-kill, client-stop, daemon-kill, restart, upgrade, reboot or pool-change",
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
    POOL_CHANGE,
    FAULT_COUNT
};

static const char *const fault_names[FAULT_COUNT] = {"client-kill", "client-stop", "daemon-kill", "restart",
                                                     "upgrade",     "reboot",      "pool-change"};

static int (*const daemon_faults[FAULT_COUNT])(struct trial *) = {[DAEMON_KILL] = fault_kill_daemon,
                                                                  [RESTART] = fault_restart,
                                                                  [UPGRADE] = fault_upgrade,
                                                                  [REBOOT] = fault_reboot};

/* In turn rather than by lot, so that a short run has every kind. */
static const enum fault schedule[] = {DAEMON_KILL, UPGRADE,     DAEMON_KILL, RESTART,
                                      DAEMON_KILL, DAEMON_KILL, REBOOT,      DAEMON_KILL};

static bool includes(const struct settings *settings, enum fault fault)
{
    return !(settings->omitted & 1U << fault);
}

/* Each profile gets an equal share of the goals. */
static void choose_profiles(struct settings *settings)
{
    bool all = settings->profile && strcmp(settings->profile, "all") == 0;
    size_t count = all ? profile_count() : 1;
    settings->profile_count = count;
    settings->first_profile = settings->profile && !all
                                  ? profile_by_name(settings->profile)
                                  : (settings->seed + profile_count() - 1) % profile_count();
    settings->duration /= count;
    settings->client_kills = (settings->client_kills + count - 1) / count;
    settings->daemon_kills = (settings->daemon_kills + count - 1) / count;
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
            "restarts and upgrades a private daemon (by default of 8M, with 16M of flash).",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups};
    options_parse(&line, argc, argv);
    daemon_options_check(&settings->daemon);
    settings->json = line.json;
    for (size_t i = 0; i < settings->without.count; i++)
        settings->omitted |= 1U << option_choose("fault", settings->without.items[i], fault_names);
    if (settings->client_kills && !includes(settings, CLIENT_KILL))
        usage_error("--client-kills cannot be reached --without client-kill");
    if (settings->daemon_kills && !includes(settings, DAEMON_KILL))
        usage_error("--daemon-kills cannot be reached --without daemon-kill");
    choose_profiles(settings);
}

static bool is_finished(const struct settings *settings, const struct board *board)
{
    uint64_t client_kills = board_total(board, TALLY_client_kills);
    uint64_t daemon_kills = board_total(board, TALLY_daemon_kills);
    progress_show("%.0f s: %s hits checked, %s clients and %s daemons killed",
                  clock_seconds_since(board->started_at), show_count(board_total(board, TALLY_hits)).text,
                  show_count(client_kills).text, show_count(daemon_kills).text);
    uint64_t elapsed = clock_now() - board->started_at;
    return elapsed >= settings->duration * (missing_coverage(board) ? LONGEST_OVERTIME : 1) &&
           client_kills >= settings->client_kills && daemon_kills >= settings->daemon_kills;
}

static int supervise(const struct settings *settings, struct trial *trial)
{
    for (;; trial->round++) {
        int error = crew_work(&trial->crew, settings->calm);
        if (!error)
            error = trial_audit(trial);
        if (error || is_finished(settings, trial->board))
            return error;
        if (includes(settings, POOL_CHANGE))
            error = fault_change_pools(trial);
        /* The audit has made the daemon catch up, and a fault should find it behind. */
        if (!error)
            error = crew_work(&trial->crew, settings->calm / 8);
        enum fault fault = schedule[trial->round % (sizeof schedule / sizeof *schedule)];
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

static int run_trial(const struct settings *settings, struct trial *trial)
{
    struct board *board = trial->board;
    trial->crew =
        (struct crew){board, random_seeded(random_next(&trial->random), 1),
                      .kills = includes(settings, CLIENT_KILL), .stops = includes(settings, CLIENT_STOP)};
    trial->attachments = 0;
    trial->pool_size = settings->daemon.memory / POOL_SHARE;
    trial->has_passing_pool = false;
    board->socket_path = daemon_socket(trial->daemon);
    board->seed = settings->seed;
    board->started_at = clock_now();

    int error = trial_learn_largest_value(board);
    if (error)
        return error;
    error = supervise(settings, trial);
    crew_dismiss(&trial->crew);
    if (!error)
        error = trial_audit_leaks(trial);
    /* Short of an interruption or a host that has run out of something, the failure is the daemon's. */
    if (error && !process_interrupted() && error != -EAGAIN && error != -ENOMEM && error != -EMFILE)
        board_fail(board, SUPERVISOR, "the daemon stopped serving");
    if (error || board_violation(board))
        show_log_tail(daemon_log_path(trial->daemon));
    return error;
}

/* A violation is left on the board, and is not an error. */
static int try_daemon(const struct settings *settings, const struct daemon_options *options,
                      struct trial *trial)
{
    int error = daemon_start(options, &trial->daemon);
    if (error)
        return error;
    error = run_trial(settings, trial);
    int stop_error = daemon_stop(trial->daemon);
    if (!board_violation(trial->board) && (error || stop_error))
        return error ? error : stop_error;
    const char *missing = missing_coverage(trial->board);
    if (missing)
        board_fail(
            trial->board, SUPERVISOR,
            "too little was checked: %s is 0. Run for longer, or with more keys than the memory holds.",
            missing);
    return 0;
}

static int try_profile(const struct settings *settings, size_t index, struct trial *trial,
                       struct report *report)
{
    struct profile profile;
    int error = profile_prepare(index, settings->seed, &settings->daemon, &profile);
    if (!error)
        error = board_create((uint32_t)settings->keys, (uint32_t)settings->clients, &trial->board);
    if (error)
        return error;
    error = try_daemon(settings, &profile.options, trial);
    if (!error)
        report_add(report, &profile, trial->board);
    board_destroy(trial->board);
    return error;
}

enum status command_verify(int argc, char **argv)
{
    struct settings settings = {.seed = 1,
                                .duration = 10 * SECOND,
                                .calm = 300 * MILLISECOND,
                                .clients = 6,
                                .keys = 4000,
                                .daemon = {.memory = 8 * MIB, .flash_size = 16 * MIB}};
    parse(argc, argv, &settings);
    struct trial trial = {.random = random_seeded(~settings.seed, 0)};
    struct report report = {settings.seed, settings.clients, settings.keys, .started_at = clock_now()};
    int error = 0;
    for (size_t i = 0; !error && !*report.violation && i < settings.profile_count; i++)
        error = try_profile(&settings, (settings.first_profile + i) % profile_count(), &trial, &report);
    if (!error)
        error = report_print(&report, settings.json);
    return status_of(error, !error && *report.violation);
}
