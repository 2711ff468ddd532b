#include "tools/hcbench/verify/report.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

static const struct {
    const char *name, *label;
} tallies[] = {
#define X(name, label) {#name, label},
    TALLIES(X)
#undef X
};

const char *missing_coverage(const struct board *board)
{
    static const enum tally required[] = {TALLY_hits,         TALLY_flash_hits,   TALLY_writes,
                                          TALLY_removals,     TALLY_elections,    TALLY_refused_inserts,
                                          TALLY_handles_held, TALLY_chains,       TALLY_swaps,
                                          TALLY_increments,   TALLY_link_edits,   TALLY_ttl_changes,
                                          TALLY_absences,     TALLY_loads,        TALLY_completions,
                                          TALLY_snapshots,    TALLY_compact_hits, TALLY_object_hits};
    for (size_t i = 0; i < sizeof required / sizeof *required; i++)
        if (board_total(board, required[i]) == 0)
            return tallies[required[i]].name;
    return NULL;
}

void report_add(struct report *report, const struct profile *profile, const struct board *board)
{
    for (enum tally tally = 0; tally < TALLY_COUNT; tally++)
        report->tallies[tally] += board_total(board, tally);
    memcpy(report->profiles[report->profile_count++], profile->title, PROFILE_TITLE_SIZE);
    const char *violation = board_violation(board);
    if (violation)
        memcpy(report->violation, violation, VIOLATION_SIZE);
}

static int print_json(const struct report *report, double seconds)
{
    const char *violation = *report->violation ? report->violation : NULL;
    json_t *profiles = json_array();
    for (size_t i = 0; i < report->profile_count; i++)
        json_array_append_new(profiles, json_string(report->profiles[i]));
    json_t *json = json_pack("{sb ss? sI sf si si so}", "passed", !violation, "violation", violation, "seed",
                             (json_int_t)report->seed, "seconds", seconds, "clients", (int)report->clients,
                             "keys", (int)report->keys, "profiles", profiles);
    for (enum tally tally = 0; tally < TALLY_COUNT; tally++)
        json_object_set_new(json, tallies[tally].name, json_integer((json_int_t)report->tallies[tally]));
    return output_json("verify", json);
}

int report_print(const struct report *report, bool json)
{
    double seconds = clock_seconds_since(report->started_at);
    progress_clear();
    if (*report->violation)
        complain(0, "profile %s: %s", report->profiles[report->profile_count - 1], report->violation);
    if (json)
        return print_json(report, seconds);
    for (size_t i = 0; i < report->profile_count; i++)
        printf("%-10s%s\n", i == 0 ? "profiles" : "", report->profiles[i]);
    for (enum tally tally = 0; tally < TALLY_COUNT; tally++)
        printf("%-32s%14s\n", tallies[tally].label, show_count(report->tallies[tally]).text);
    printf("\n%s after %.1f s, with seed %" PRIu64 "\n", *report->violation ? "FAILED" : "Passed", seconds,
           report->seed);
    return 0;
}
