/* How long the daemon is away in a restart, an upgrade and a crash, with a small cache and a large one. */
#include "tools/hcbench/survive/survive.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"

#define SIZES 2
#define BYTES_PER_ITEM 256 /* enough that nothing is evicted */
#define LEAST_MEMORY (UINT64_C(64) << 20)

static const struct event {
    const char *name;
    enum survive_trial small;
    int (*cause)(struct daemon *daemon);
} events[] = {
    {"restart", RESTART_SMALL, daemon_restart},
    {"upgrade", UPGRADE_SMALL, daemon_upgrade},
    {"crash", RECOVERY_SMALL, daemon_crash_and_restart},
};

static int start_filled(struct site *site, const struct survive_options *options, uint64_t items,
                        struct series *fill_times)
{
    uint64_t memory = items * BYTES_PER_ITEM;
    int error = site_start(site, options, memory > LEAST_MEMORY ? memory : LEAST_MEMORY, 1);
    if (error)
        return error;
    progress_show("writing %s items", show_count(items).text);
    uint64_t start = clock_now();
    error = crew_fill(site->crew, items);
    series_add(fill_times, clock_seconds_since(start));
    return error;
}

static int run_round(const struct site sites[SIZES], unsigned round, struct survive_results *results)
{
    int error = 0;
    for (const struct event *event = events; event < events + sizeof events / sizeof *events; event++) {
        for (unsigned step = 0; step < SIZES && !error; step++) {
            unsigned size = (step + round) % SIZES;
            progress_show("round %u: %s", round + 1, event->name);
            uint64_t start = clock_now();
            error = event->cause(sites[size].daemon);
            series_add(&results->trials[event->small + size], clock_seconds_since(start));
        }
    }
    return error;
}

int survive_restarts(const struct survive_options *options, struct survive_results *results)
{
    const uint64_t items[SIZES] = {options->items / SIZE_FACTOR, options->items};
    struct site sites[SIZES] = {0};
    int error = 0;
    for (unsigned size = 0; size < SIZES && !error; size++)
        error = start_filled(&sites[size], options, items[size], &results->trials[FILL_SMALL + size]);
    for (unsigned round = 0; round < options->rounds && !error; round++)
        error = run_round(sites, round, results);

    /* A cold start is quick too. What any round lost is still missing now. */
    progress_show("reading every item back");
    for (unsigned size = 0; size < SIZES && !error; size++)
        error = crew_check(sites[size].crew, items[size]);
    for (unsigned size = 0; size < SIZES; size++)
        error = site_stop(&sites[size], error);
    return error;
}
