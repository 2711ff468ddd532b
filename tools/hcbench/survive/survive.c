/* The options and the report of `hcbench survive`. */
#include "tools/hcbench/survive/survive.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/commands.h"
#include "tools/hcbench/harness/workers.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"

#include <string.h>

#define STANDARD_ITEMS 10000000
#define STANDARD_CLIENTS 1000
#define MOST_CLIENTS 4000 /* hcd admits 4,096 by default */
#define MAX_FIGURES 16

static const struct {
    const char *name, *description;
} trials[SURVIVE_TRIAL_COUNT] = {
    [FILL_SMALL] = {"fill-small", "writing the small cache's items"},
    [FILL_LARGE] = {"fill-large", "writing the large cache's items"},
    [RESTART_SMALL] = {"restart-small", "SIGTERM until it serves again"},
    [RESTART_LARGE] = {"restart-large", ""},
    [UPGRADE_SMALL] = {"upgrade-small", "the request until it serves again"},
    [UPGRADE_LARGE] = {"upgrade-large", ""},
    [RECOVERY_SMALL] = {"recovery-small", "SIGKILL until it serves again"},
    [RECOVERY_LARGE] = {"recovery-large", ""},
    [NONE_STOPPED] = {"none-stopped", "evicting sets, and gets"},
    [ONE_STOPPED] = {"one-stopped", ""},
    [WITHOUT_IDLE] = {"without-idle", "evicting sets"},
    [WITH_IDLE] = {"with-idle", ""},
};

struct bench {
    struct survive_options options;
    const char *only;
    struct survive_results results;
    struct figure figures[MAX_FIGURES];
    size_t figure_count;
};

#define FIELD(name) offsetof(struct bench, name)

static const struct option_spec specs[] = {
    {"--only", "PART", "restarts, stopped or idle", FIELD(only), OPTION_TEXT, 0, 0},
    {"--items", "N", "in the large cache; the small one has a tenth (default 10M)", FIELD(options.items),
     OPTION_COUNT, SIZE_FACTOR, 1e9},
    {"--clients", "N", "idle clients (default 1000)", FIELD(options.clients), OPTION_COUNT, 1, MOST_CLIENTS},
    {"--processes", "N", "that work beside the stopped one (default 2)", FIELD(options.processes),
     OPTION_COUNT, 1, MAX_WORKERS},
    {"--rounds", "N", "rounds to take the medians of (default 7)", FIELD(options.rounds), OPTION_COUNT, 1,
     MAX_ROUNDS},
    {"--slice", "TIME", "of each throughput in a round (default 400ms)", FIELD(options.slice),
     OPTION_DURATION, 0.001, 60},
    {"--idle-time", "TIME", "to watch the idle daemon for (default 5s)", FIELD(options.idle_time),
     OPTION_DURATION, 0.001, 3600},
    {0},
};

static void add(struct bench *bench, struct figure figure)
{
    if (bench->figure_count < MAX_FIGURES)
        bench->figures[bench->figure_count++] = figure;
}

static void add_ratio(struct bench *bench, const char *name, const char *description,
                      enum survive_trial subject, enum survive_trial baseline, enum figure_bound bound,
                      double target)
{
    double ratio = series_ratio(&bench->results.trials[subject], &bench->results.trials[baseline]);
    add(bench, (struct figure){name, description, FIGURE_RATIO, bound, target, ratio, NULL});
}

static void add_restart_figures(struct bench *bench)
{
    add_ratio(bench, "restart", "time with ten times the items", RESTART_LARGE, RESTART_SMALL, FIGURE_AT_MOST,
              2);
    add_ratio(bench, "upgrade", "time with ten times the items", UPGRADE_LARGE, UPGRADE_SMALL, FIGURE_AT_MOST,
              2);
    add_ratio(bench, "recovery", "time with ten times the items", RECOVERY_LARGE, RECOVERY_SMALL,
              FIGURE_AT_MOST, SIZE_FACTOR);
    add_ratio(bench, "refill-small", "writing again against recovery", FILL_SMALL, RECOVERY_SMALL,
              FIGURE_AT_LEAST, 5);
    add_ratio(bench, "refill-large", "writing again against recovery", FILL_LARGE, RECOVERY_LARGE,
              FIGURE_AT_LEAST, 5);
}

static void add_stopped_figures(struct bench *bench)
{
    add_ratio(bench, "stopped", "throughput beside a stopped client", ONE_STOPPED, NONE_STOPPED,
              FIGURE_AT_LEAST, 0.9);
}

static void add_idle_figures(struct bench *bench)
{
    const struct survive_results *results = &bench->results;
    add(bench, (struct figure){"idle-memory", "shared memory for each idle client", FIGURE_BYTES,
                               FIGURE_AT_MOST, 256 << 10, results->idle_bytes, NULL});
    add(bench, (struct figure){"idle-cpu", "the daemon's share of a core", FIGURE_PERCENT, FIGURE_AT_MOST, 1,
                               results->idle_percent, NULL});
    add_ratio(bench, "idle-sets", "evicting sets beside idle clients", WITH_IDLE, WITHOUT_IDLE,
              FIGURE_REPORTED, 0);
    add(bench, (struct figure){"attach", "mean time of hc_open", FIGURE_SECONDS, FIGURE_REPORTED, 0,
                               results->attach_seconds, NULL});
}

static const struct part {
    const char *name;
    int (*measure)(const struct survive_options *options, struct survive_results *results);
    void (*add_figures)(struct bench *bench);
} parts[] = {
    {"restarts", survive_restarts, add_restart_figures},
    {"stopped", survive_stopped_client, add_stopped_figures},
    {"idle", survive_idle_clients, add_idle_figures},
};

#define PART_COUNT (sizeof parts / sizeof *parts)

static bool is_rate(enum survive_trial id)
{
    return id >= NONE_STOPPED;
}

static struct shown show_trial(enum survive_trial id, double value)
{
    if (!is_rate(id))
        return show_nanoseconds((uint64_t)(value * SECOND));
    struct shown shown;
    (void)snprintf(shown.text, sizeof shown.text, "%.2f M/s", value / 1e6);
    return shown;
}

static int report_text(const struct bench *bench)
{
    const struct survive_options *options = &bench->options;
    printf("%s and %s items (keys of %d B, values of %d B); %s idle clients; rounds: %u.\n",
           show_count(options->items / SIZE_FACTOR).text, show_count(options->items).text, CREW_KEY_SIZE,
           CREW_VALUE_SIZE, show_count(options->clients).text, (unsigned)options->rounds);
    if (options->items != STANDARD_ITEMS || options->clients != STANDARD_CLIENTS)
        printf("The targets are for %s items and %s clients.\n", show_count(STANDARD_ITEMS).text,
               show_count(STANDARD_CLIENTS).text);

    printf("\n%-50s%10s%10s%10s\n", "Trial", "median", "least", "most");
    for (int id = 0; id < SURVIVE_TRIAL_COUNT; id++) {
        struct spread spread = series_spread(&bench->results.trials[id]);
        if (bench->results.trials[id].count)
            printf("%-16s%-34s%10s%10s%10s\n", trials[id].name, trials[id].description,
                   show_trial(id, spread.median).text, show_trial(id, spread.least).text,
                   show_trial(id, spread.most).text);
    }
    figures_print(bench->figures, bench->figure_count);
    return 0;
}

static int report_json(const struct bench *bench)
{
    json_t *timed = json_object();
    for (int id = 0; id < SURVIVE_TRIAL_COUNT; id++) {
        const struct series *series = &bench->results.trials[id];
        if (series->count)
            json_object_set_new(timed, trials[id].name,
                                json_pack("{sf so}", is_rate(id) ? "median_per_second" : "median_seconds",
                                          series_spread(series).median, "rounds", series_json(series)));
    }
    return output_json("survive", json_pack("{sI sI si si so so}", "items", (json_int_t)bench->options.items,
                                            "clients", (json_int_t)bench->options.clients, "key_size",
                                            CREW_KEY_SIZE, "value_size", CREW_VALUE_SIZE, "trials", timed,
                                            "measures", figures_json(bench->figures, bench->figure_count)));
}

static bool parse(struct bench *bench, int argc, char **argv)
{
    struct option_group groups[] = {
        {"Measurement", specs, bench, NULL},
        DAEMON_PROGRAM_GROUP(&bench->options.daemon),
    };
    struct command_line line = {
        .usage = "survive [OPTION]...",
        .description =
            "Times restarts, upgrades and crash recovery, and what stopped and idle clients cost.\n"
            "It takes about a minute, and 3 GiB of /dev/shm.",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups,
    };
    options_parse(&line, argc, argv);
    daemon_options_check(&bench->options.daemon);
    if (bench->only)
        option_choose("part", bench->only, parts);
    return line.json;
}

enum status command_survive(int argc, char **argv)
{
    struct bench bench = {.options = {.items = STANDARD_ITEMS,
                                      .clients = STANDARD_CLIENTS,
                                      .processes = 2,
                                      .rounds = 7,
                                      .slice = 400 * MILLISECOND,
                                      .idle_time = 5 * SECOND}};
    bool json = parse(&bench, argc, argv);
    int error = 0;
    for (const struct part *part = parts; part < parts + PART_COUNT && !error; part++) {
        if (bench.only && strcasecmp(bench.only, part->name) != 0)
            continue;
        error = part->measure(&bench.options, &bench.results);
        part->add_figures(&bench);
    }
    progress_clear();
    if (!error)
        error = json ? report_json(&bench) : report_text(&bench);
    return status_of(error, 0);
}
