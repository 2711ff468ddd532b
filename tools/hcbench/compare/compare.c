#include "tools/hcbench/commands.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/compare/measures.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"
#include "tools/hcbench/workload/cachebench.h"

#include <string.h>

#define STANDARD_KEYS 1000000
#define WORKLOAD_KEYS_PER_KEY 4

struct comparison {
    struct contest_options contest;
    uint64_t rounds;
    struct text_list names;
    const char *workload_path;
    struct cachebench workload;

    bool chosen[MEASURE_COUNT];
    const char *obstacles[MEASURE_COUNT];
    bool needed[TRIAL_COUNT];
    struct record records[TRIAL_COUNT];
};

#define FIELD(name) offsetof(struct comparison, name)

static const struct option_spec specs[] = {
    {"--measure", "NAME,...", "take only these measures; may be repeated", FIELD(names), OPTION_LIST, 0, 0},
    {"--rounds", "N", "rounds to take the medians of (default 31)", FIELD(rounds), OPTION_COUNT, 1,
     MAX_ROUNDS},
    {"--slice", "TIME", "each trial's time in a round (default 100ms)", FIELD(contest.slice), OPTION_DURATION,
     0.001, 60},
    {"--keys", "N", "(default 1M, which the targets are for)", FIELD(contest.keys), OPTION_COUNT, 1,
     CONTEST_MAX_KEYS},
    {"--workload", "FILE", "a cachebench configuration for the look-aside, scaled to four times the keys",
     FIELD(workload_path), OPTION_TEXT, 0, 0},
    {"--seed", "N", "of the request sequence (default 1)", FIELD(contest.seed), OPTION_COUNT, 0, 0x1p64},
    {0},
};

/* Every other round runs backwards, so that no trial always follows the same one. */
static int run_round(struct comparison *comparison, struct contest *contest, unsigned round)
{
    int error = 0;
    for (int step = 0; step < TRIAL_COUNT && !error; step++) {
        int id = round % 2 ? TRIAL_COUNT - 1 - step : step;
        if (!comparison->needed[id])
            continue;
        progress_show("round %u of %u: %s %s", round + 1, (unsigned)comparison->rounds, trials[id].peer->name,
                      task_name(&trials[id]));
        struct outcome outcome;
        error = contest_time(contest, &trials[id], &outcome);
        series_add(&comparison->records[id].rates, outcome.rate);
        outcome_add(&comparison->records[id].total, &outcome);
    }
    return error;
}

static int run_rounds(struct comparison *comparison)
{
    struct trial needed[TRIAL_COUNT];
    size_t count = 0;
    for (int id = 0; id < TRIAL_COUNT; id++)
        if (comparison->needed[id])
            needed[count++] = trials[id];

    struct contest *contest = NULL;
    int error = contest_start(&comparison->contest, needed, count, &contest);
    for (unsigned round = 0; round < comparison->rounds && !error; round++)
        error = run_round(comparison, contest, round);
    contest_stop(contest);
    progress_clear();
    return error;
}

/* Returns how many there are. */
static size_t make_figures(const struct comparison *comparison, struct figure figures[MEASURE_COUNT])
{
    size_t count = 0;
    for (size_t i = 0; i < MEASURE_COUNT; i++) {
        if (!comparison->chosen[i])
            continue;
        figures[count] = measure_figure(&measures[i], comparison->records);
        figures[count++].skipped = comparison->obstacles[i];
    }
    return count;
}

static int report_text(const struct comparison *comparison)
{
    printf("%s keys of %d B, values of %d B, Zipf %g; %u x %s for each trial, interleaved.\n",
           show_count(comparison->contest.keys).text, PEER_KEY_SIZE, PEER_VALUE_SIZE, CONTEST_EXPONENT,
           (unsigned)comparison->rounds, show_nanoseconds(comparison->contest.slice).text);
    if (comparison->contest.keys != STANDARD_KEYS)
        printf("The targets are for %s keys.\n", show_count(STANDARD_KEYS).text);

    printf("\n%-12s%-12s%9s%9s%14s%10s%10s\n", "Peer", "task", "processes", "threads", "median M/s", "least",
           "most");
    for (int id = 0; id < TRIAL_COUNT; id++) {
        struct spread spread = series_spread(&comparison->records[id].rates);
        if (comparison->needed[id])
            printf("%-12s%-12s%9u%9u%14.3f%10.3f%10.3f\n", trials[id].peer->name, task_name(&trials[id]),
                   trials[id].processes, trials[id].threads, spread.median / 1e6, spread.least / 1e6,
                   spread.most / 1e6);
    }
    struct figure figures[MEASURE_COUNT];
    figures_print(figures, make_figures(comparison, figures));
    return 0;
}

static json_t *trial_json(const struct comparison *comparison, enum trial_id id)
{
    return json_pack("{ss ss si si sf so}", "peer", trials[id].peer->name, "task", task_name(&trials[id]),
                     "processes", (int)trials[id].processes, "threads", (int)trials[id].threads,
                     "median_per_second", series_spread(&comparison->records[id].rates).median, "rounds",
                     series_json(&comparison->records[id].rates));
}

static int report_json(const struct comparison *comparison)
{
    json_t *timed = json_array();
    for (int id = 0; id < TRIAL_COUNT; id++)
        if (comparison->needed[id])
            json_array_append_new(timed, trial_json(comparison, id));
    struct figure figures[MEASURE_COUNT];
    json_t *ratios = figures_json(figures, make_figures(comparison, figures));
    return output_json("compare", json_pack("{sI si si sf sf so so}", "keys",
                                            (json_int_t)comparison->contest.keys, "key_size", PEER_KEY_SIZE,
                                            "value_size", PEER_VALUE_SIZE, "exponent", CONTEST_EXPONENT,
                                            "slice_seconds", (double)comparison->contest.slice / SECOND,
                                            "trials", timed, "measures", ratios));
}

static void choose(struct comparison *comparison, size_t index)
{
    const struct measure *measure = &measures[index];
    const struct peer *other = trials[measure->baseline].peer;
    comparison->chosen[index] = true;
    comparison->obstacles[index] = other->obstacle ? other->obstacle() : NULL;
    if (trials[measure->subject].task == TASK_LOOK_ASIDE && !comparison->workload_path)
        comparison->obstacles[index] = "it needs --workload";
    if (!comparison->obstacles[index])
        comparison->needed[measure->subject] = comparison->needed[measure->baseline] = true;
}

static void choose_listed(struct comparison *comparison, const char *list)
{
    do {
        char name[64];
        int size = (int)strcspn(list, ",");
        (void)snprintf(name, sizeof name, "%.*s", size, list);
        choose(comparison, option_choose("measure", name, measures));
        list += size;
    } while (*list++);
}

static void describe(char *text, size_t capacity)
{
    size_t size = (size_t)snprintf(
        text, capacity, "Measures hcd's speed beside its peers, in about three minutes.\n\nMeasures:");
    for (size_t i = 0; i < MEASURE_COUNT && size < capacity; i++)
        size += (size_t)snprintf(text + size, capacity - size, "\n  %-22s %s", measures[i].name,
                                 measures[i].description);
}

static bool parse(struct comparison *comparison, int argc, char **argv)
{
    char description[4096];
    describe(description, sizeof description);
    struct option_group groups[] = {
        {"Comparison", specs, comparison, NULL},
        DAEMON_PROGRAM_GROUP(&comparison->contest.daemon),
    };
    struct command_line line = {
        .usage = "compare [OPTION]...",
        .description = description,
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups,
    };
    options_parse(&line, argc, argv);
    daemon_options_check(&comparison->contest.daemon);
    for (size_t i = 0; i < comparison->names.count; i++)
        choose_listed(comparison, comparison->names.items[i]);
    for (size_t i = 0; i < MEASURE_COUNT && comparison->names.count == 0; i++)
        choose(comparison, i);
    return line.json;
}

/* Read twice, as the scale follows from the number of keys that the file gives. */
static int load_workload(struct comparison *comparison)
{
    struct cachebench *config = &comparison->workload;
    int error = cachebench_load(comparison->workload_path, 1, config);
    if (!error) {
        double scale =
            (double)comparison->contest.keys * WORKLOAD_KEYS_PER_KEY / (double)config->workload.keys;
        cachebench_free(config);
        error = cachebench_load(comparison->workload_path, scale, config);
    }
    config->workload.seed = comparison->contest.seed;
    comparison->contest.workload = &config->workload;
    return error ? complain(error, "%s", config->error) : 0;
}

enum status command_compare(int argc, char **argv)
{
    struct comparison comparison = {.contest = {.keys = STANDARD_KEYS, .seed = 1, .slice = 100 * MILLISECOND},
                                    .rounds = 31};
    bool json = parse(&comparison, argc, argv);
    int error = comparison.workload_path ? load_workload(&comparison) : 0;
    if (!error)
        error = run_rounds(&comparison);
    if (!error)
        error = json ? report_json(&comparison) : report_text(&comparison);
    if (comparison.workload_path)
        cachebench_free(&comparison.workload);
    return status_of(error, 0);
}
