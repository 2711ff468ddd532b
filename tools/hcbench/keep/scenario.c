#include "tools/hcbench/keep/scenario.h"

#include "tools/hcbench/keep/phases.h"
#include "tools/hcbench/terminal/output.h"

#include <string.h>

#define SURELY_FITS 0.4 /* a larger set is only held against a new cache */
#define MUCH_WORSE 0.2  /* in hit ratio */

struct run {
    struct scenario *scenario;
    struct daemon_options options;
    struct pool pool;
    struct busy_set busy;
    bool is_over;
};

static int fill_neighbour(struct run *run)
{
    struct pool neighbour;
    int error = pool_neighbour(&run->pool, &neighbour);
    struct busy_set nothing = {.pool = &neighbour};
    return error ? error : flood_run(&nothing, &run->scenario->plan.neighbour);
}

/* The used cache makes way for the new one, so that a scenario never needs twice its memory. */
static int replay_on_new_cache(struct run *run, const struct phase *phase, struct working_set_result *out)
{
    const struct plan *plan = &run->scenario->plan;
    bool was_busy = run->busy.count > 0;
    run->is_over = true;
    busy_end(&run->busy);
    int error = pool_close(&run->pool);
    if (!error)
        error = pool_open(&run->pool, &run->options, plan->pool_size, &run->scenario->findings);
    if (!error && was_busy)
        error = busy_begin(&run->busy, &plan->busy);
    if (!error)
        error = working_set_run(&run->busy, phase, out);
    return error;
}

static int judge_working_set(struct run *run, const struct phase *phase)
{
    struct working_set_result used;
    struct working_set_result new;
    int error = working_set_run(&run->busy, phase, &used);
    run->scenario->findings.working_sets++;
    if (error || used.hit_ratio >= ENOUGH_HITS)
        return error;
    if (phase->share <= SURELY_FITS)
        pool_note_fault(&run->pool, FAULT_NEVER_HITS, "%s keys that fit got %.0f%% hits at best in %u passes",
                        show_count(used.keys).text, 100 * used.hit_ratio, used.passes);
    error = replay_on_new_cache(run, phase, &new);
    if (error)
        return error;
    run->scenario->findings.comparisons++;
    if (used.hit_ratio < new.hit_ratio - MUCH_WORSE)
        pool_note_fault(&run->pool, FAULT_WORSE_THAN_NEW,
                        "%s keys got %.0f%% hits at best in %u passes, and %.0f%% in a new cache",
                        show_count(used.keys).text, 100 * used.hit_ratio, used.passes, 100 * new.hit_ratio);
    return 0;
}

static int run_phase(struct run *run, const struct phase *phase)
{
    switch (phase->kind) {
    case PHASE_FLOOD:
        return flood_run(&run->busy, phase);
    case PHASE_CHURN:
        return churn_run(&run->busy, phase);
    case PHASE_EXPIRY:
        return expiry_run(&run->busy, phase);
    default:
        return judge_working_set(run, phase);
    }
}

static int run_traffic(struct run *run)
{
    struct plan *plan = &run->scenario->plan;
    run->scenario->pool_bytes = run->pool.bytes;
    run->scenario->pool_slots = run->pool.slots;
    plan_traffic(plan, &run->pool);
    int error = plan->has_neighbour ? fill_neighbour(run) : 0;
    for (unsigned i = 0; i < plan->phase_count && !error && !run->is_over; i++) {
        run->scenario->findings.phase = i + 1;
        if (i == plan->busy.first_phase)
            error = busy_begin(&run->busy, &plan->busy);
        if (!error)
            error = run_phase(run, &plan->phases[i]);
    }
    return error || run->is_over ? error : busy_check_maps(&run->busy);
}

int scenario_run(struct scenario *scenario, const struct daemon_options *options)
{
    struct run run = {.scenario = scenario, .options = *options, .busy.pool = &run.pool};
    run.options.memory = scenario->plan.memory;
    run.options.policy = scenario->plan.policy;
    int error = pool_open(&run.pool, &run.options, scenario->plan.pool_size, &scenario->findings);
    if (!error)
        error = run_traffic(&run);
    busy_end(&run.busy);
    int closing = pool_close(&run.pool);
    return error && error != SEEN_ENOUGH ? error : closing;
}

static struct shown show_sizes(struct size_range sizes)
{
    if (sizes.least == sizes.most)
        return show_size(sizes.most);
    struct shown shown;
    (void)snprintf(shown.text, sizeof shown.text, "%.40s to %.40s", show_size(sizes.least).text,
                   show_size(sizes.most).text);
    return shown;
}

static struct shown show_details(const struct phase *phase)
{
    struct shown shown = {""};
    int size = 0;
    if (phase->share > 0)
        size += snprintf(shown.text, sizeof shown.text, ", %.0f%% of the pool", 100 * phase->share);
    if (phase->kind == PHASE_EXPIRY)
        size += snprintf(shown.text + size, sizeof shown.text - (size_t)size, " expiring, of %.40s",
                         show_sizes(phase->other_sizes).text);
    if (phase->handles)
        size += snprintf(shown.text + size, sizeof shown.text - (size_t)size,
                         ", up to %u handles held on items of %.40s", phase->handles,
                         show_sizes(phase->other_sizes).text);
    if (phase->ttl_seconds)
        (void)snprintf(shown.text + size, sizeof shown.text - (size_t)size, ", TTL %u s", phase->ttl_seconds);
    return shown;
}

static json_t *describe_phase(const struct phase *phase, unsigned number)
{
    static const char *const names[] = {
        [PHASE_FLOOD] = "unread writes",       [PHASE_CHURN] = "sets and removals",
        [PHASE_LOOP] = "a loop over new keys", [PHASE_UNIFORM] = "new keys read at random",
        [PHASE_BATCHES] = "batches read once", [PHASE_SKEWED] = "new keys of skewed popularity",
        [PHASE_EXPIRY] = "lasting items"};
    return json_sprintf("phase %u%s: %s, of %s%s", number, number ? "" : ", in the default pool",
                        names[phase->kind], show_sizes(phase->sizes).text, show_details(phase).text);
}

static json_t *describe_busy_set(const struct busy_plan *busy)
{
    char uses[80] = "";
    for (unsigned use = 0; use < USE_COUNT; use++)
        if (busy->uses & 1U << use)
            (void)snprintf(uses + strlen(uses), sizeof uses - strlen(uses), "%s, ", use_names[use]);
    return json_sprintf(
        "busy from phase %u: %sof %s, %.1f%% of the pool, used once in each %.1f%% of traffic",
        busy->first_phase + 1, uses, show_sizes(busy->sizes).text, 100 * busy->share, 100 * busy->period);
}

json_t *scenario_describe(const struct scenario *scenario)
{
    const struct plan *plan = &scenario->plan;
    json_t *lines = json_array();
    json_array_append_new(
        lines, json_sprintf("memory %s, policy %s, %s pool of %s and %s slots", show_size(plan->memory).text,
                            plan->policy ? show_text(plan->policy).text : "default",
                            plan->pool_size ? "a" : "the default", show_size(scenario->pool_bytes).text,
                            show_count(scenario->pool_slots).text));
    if (plan->phase_count > 0)
        json_array_append_new(lines, describe_busy_set(&plan->busy));
    if (plan->has_neighbour)
        json_array_append_new(lines, describe_phase(&plan->neighbour, 0));
    for (unsigned i = 0; i < plan->phase_count; i++)
        json_array_append_new(lines, describe_phase(&plan->phases[i], i + 1));
    return lines;
}
