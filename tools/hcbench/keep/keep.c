/* hcbench keep: its options, its loop over scenarios, and its report. */
#include "tools/hcbench/clock.h"
#include "tools/hcbench/commands.h"
#include "tools/hcbench/keep/scenario.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#define DEFAULT_DURATION (60 * SECOND)
#define PLAIN_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=/.,:"

static const char *const fault_names[FAULT_KIND_COUNT] = {"lost", "refused", "never-hits", "worse-than-new",
                                                          "live-evicted"};

struct checker {
    uint64_t seed, duration, scenarios, first, most_memory;
    bool verbose, json;
    struct daemon_options daemon;

    uint64_t done;
    struct findings totals; /* a fault's count is of scenarios */
    json_t *failures;
};

#define FIELD(name) offsetof(struct checker, name)

static const struct option_spec specs[] = {
    {"--seed", "N", "fixes the scenarios, though not their timing (default: 1)", FIELD(seed), OPTION_COUNT, 0,
     1e15},
    {"--duration", "TIME", "start no scenario after this long (default: 60s, without --scenarios)",
     FIELD(duration), OPTION_DURATION, 0.001, 1e6},
    {"--scenarios", "N", "run at most this many", FIELD(scenarios), OPTION_COUNT, 1, 1e12},
    {"--first", "N", "the number of the first (default: 1)", FIELD(first), OPTION_COUNT, 1, 1e12},
    {"--max-memory", "SIZE", "the largest cache (default: 4G)", FIELD(most_memory), OPTION_SIZE, LEAST_MEMORY,
     0x1p38},
    {"--verbose", NULL, "describe the scenarios that pass too", FIELD(verbose), OPTION_FLAG, 0, 0},
    {0},
};

static void parse(struct checker *checker, int argc, char **argv)
{
    struct option_group groups[] = {{"Run", specs, checker, NULL}, DAEMON_PROGRAM_GROUP(&checker->daemon)};
    struct command_line line = {
        .usage = "keep [OPTION]...",
        .description =
            "Checks that what is in use stays cached. Each scenario draws a cache, a pool, a policy and\n"
            "traffic, and has a private daemon. With --policy default, no policy is named to it.",
        .groups = groups,
        .group_count = sizeof groups / sizeof *groups};
    options_parse(&line, argc, argv);
    daemon_options_check(&checker->daemon);
    if (checker->daemon.policy && strcmp(checker->daemon.policy, "fifo") == 0)
        usage_error("fifo ignores hits, so it does not promise to keep what is in use; name another policy");
    checker->json = line.json;
    if (!checker->duration && !checker->scenarios)
        checker->duration = DEFAULT_DURATION;
}

/* Quoted for a shell, if it has to be. */
static void print_option(FILE *out, const char *name, const char *value)
{
    if (!value)
        return;
    const char *quote = value[strspn(value, PLAIN_CHARACTERS)] ? "'" : "";
    (void)fprintf(out, " %s %s", name, quote);
    for (; *value; value++)
        (void)(*value == '\'' ? fputs("'\\''", out) : fputc(*value, out));
    (void)fputs(quote, out);
}

static json_t *repeating_command(const struct checker *checker, uint64_t number, const struct plan *plan)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (!out)
        return NULL;
    (void)fprintf(out, "hcbench keep --seed %" PRIu64 " --first %" PRIu64 " --scenarios 1", checker->seed,
                  number);
    if (plan->memory == checker->most_memory)
        (void)fprintf(out, " --max-memory %" PRIu64, plan->memory);
    print_option(out, "--policy", checker->daemon.policy);
    print_option(out, "--hcd", checker->daemon.program);
    for (size_t i = 0; i < checker->daemon.arguments.count; i++)
        print_option(out, "--hcd-arg", checker->daemon.arguments.items[i]);
    json_t *command = fclose(out) == 0 ? json_stringn_nocheck(text, size) : NULL;
    free(text);
    return command;
}

static json_t *list_faults(const struct findings *findings)
{
    json_t *faults = json_array();
    for (size_t kind = 0; kind < FAULT_KIND_COUNT; kind++)
        if (findings->faults[kind].count > 0)
            json_array_append_new(faults, json_pack("{ss sI si ss}", "kind", fault_names[kind], "count",
                                                    (json_int_t)findings->faults[kind].count, "phase",
                                                    (int)findings->faults[kind].phase, "detail",
                                                    findings->faults[kind].detail));
    return faults;
}

static void print_outcome(const struct checker *checker, const json_t *outcome,
                          const struct findings *findings, const char *verdict)
{
    progress_clear();
    printf("Scenario %lld of seed %" PRIu64 " %s, in %.1f s\n",
           json_integer_value(json_object_get(outcome, "scenario")), checker->seed, verdict,
           json_real_value(json_object_get(outcome, "seconds")));
    const json_t *settings = json_object_get(outcome, "settings");
    for (size_t i = 0; i < json_array_size(settings); i++)
        printf("  %s\n", json_string_value(json_array_get(settings, i)));
    for (size_t kind = 0; kind < FAULT_KIND_COUNT; kind++)
        if (findings->faults[kind].count > 0)
            printf("  %s (%s): in phase %u, %s\n", fault_names[kind],
                   show_count(findings->faults[kind].count).text, findings->faults[kind].phase,
                   findings->faults[kind].detail);
    const char *command = json_string_value(json_object_get(outcome, "command"));
    printf("  To repeat it: %s\n\n", command ? command : "");
    (void)fflush(stdout);
}

/* Returns whether there was a fault among them. */
static bool add_findings(struct findings *totals, const struct findings *findings)
{
    bool has_fault = false;
    for (size_t kind = 0; kind < FAULT_KIND_COUNT; kind++) {
        totals->faults[kind].count += findings->faults[kind].count > 0;
        has_fault |= findings->faults[kind].count > 0;
    }
    totals->protected_uses += findings->protected_uses;
    totals->writes += findings->writes;
    totals->working_sets += findings->working_sets;
    totals->comparisons += findings->comparisons;
    totals->expiries += findings->expiries;
    return has_fault;
}

static int check_scenario(struct checker *checker, uint64_t number)
{
    struct scenario scenario = {0};
    uint64_t start = clock_now();
    plan_cache(&scenario.plan, checker->seed, number, checker->most_memory, checker->daemon.policy);
    progress_show("scenario %" PRIu64 ", in %s", number, show_size(scenario.plan.memory).text);
    int error = scenario_run(&scenario, &checker->daemon);
    bool failed = add_findings(&checker->totals, &scenario.findings);
    json_t *outcome =
        json_pack("{sI sf so so so?}", "scenario", (json_int_t)number, "seconds", clock_seconds_since(start),
                  "settings", scenario_describe(&scenario), "faults", list_faults(&scenario.findings),
                  "command", repeating_command(checker, number, &scenario.plan));
    if (error)
        complain(error, "scenario %" PRIu64 " of seed %" PRIu64 " could not be finished", number,
                 checker->seed);
    if (!checker->json && (error || failed || checker->verbose))
        print_outcome(checker, outcome, &scenario.findings,
                      error ? "was cut short" : (failed ? "FAILED" : "passed"));
    if (failed)
        json_array_append(checker->failures, outcome);
    json_decref(outcome);
    checker->done++;
    return error;
}

static int report_json(const struct checker *checker, double seconds)
{
    const struct findings *totals = &checker->totals;
    json_t *kinds = json_object();
    for (size_t kind = 0; kind < FAULT_KIND_COUNT; kind++)
        json_object_set_new(kinds, fault_names[kind], json_integer((json_int_t)totals->faults[kind].count));
    json_t *checked =
        json_pack("{sI sI sI sI sI}", "protected_uses", (json_int_t)totals->protected_uses, "writes",
                  (json_int_t)totals->writes, "working_sets", (json_int_t)totals->working_sets, "comparisons",
                  (json_int_t)totals->comparisons, "expiries", (json_int_t)totals->expiries);
    return output_json("keep", json_pack("{sI sI sf so so sO}", "seed", (json_int_t)checker->seed,
                                         "scenarios", (json_int_t)checker->done, "seconds", seconds,
                                         "checked", checked, "kinds", kinds, "failures", checker->failures));
}

static void report_text(const struct checker *checker, double seconds)
{
    const struct findings *totals = &checker->totals;
    printf("Seed %" PRIu64 ": %zu of %s scenarios failed, in %.0f s.\n", checker->seed,
           json_array_size(checker->failures), show_count(checker->done).text, seconds);
    printf("Checked %s uses of protected items, %s writes, %s working sets (%s beside a new cache) and %s "
           "expiries.\n",
           show_count(totals->protected_uses).text, show_count(totals->writes).text,
           show_count(totals->working_sets).text, show_count(totals->comparisons).text,
           show_count(totals->expiries).text);
    for (size_t kind = 0; kind < FAULT_KIND_COUNT; kind++)
        if (totals->faults[kind].count > 0)
            printf("  %-16s%s\n", fault_names[kind], show_count(totals->faults[kind].count).text);
}

static bool has_more_to_do(const struct checker *checker, uint64_t start)
{
    return (!checker->scenarios || checker->done < checker->scenarios) &&
           (!checker->duration || clock_now() - start < checker->duration);
}

enum status command_keep(int argc, char **argv)
{
    struct checker checker = {.seed = 1, .first = 1, .most_memory = UINT64_C(4) << 30};
    parse(&checker, argc, argv);
    checker.failures = json_array();
    uint64_t start = clock_now();
    int error;
    do
        error = check_scenario(&checker, checker.first + checker.done);
    while (!error && has_more_to_do(&checker, start));
    progress_clear();
    if (!error && checker.json)
        error = report_json(&checker, clock_seconds_since(start));
    else if (!error)
        report_text(&checker, clock_seconds_since(start));
    size_t failures = json_array_size(checker.failures);
    json_decref(checker.failures);
    return status_of(error, failures);
}
