/* New keys that are read, in a pool that may be full of whatever came before. */
#include "tools/hcbench/keep/phases.h"

#include <math.h>

#define LEAST_PASSES 16
#define LEAST_TRAFFIC 2.0 /* in pools: a small set gets more passes, since the old items age with traffic */
#define MOST_PASSES 40
#define SKEWED_PASSES 4
#define BATCHES 8

struct run {
    struct busy_set *busy;
    const struct phase *phase;
    struct random random;
    uint64_t keys;
};

static uint64_t count_keys(const struct pool *pool, const struct phase *phase)
{
    struct key key = {phase->series, 0};
    for (double share = 0; share < phase->share; key.number++)
        share += pool_share(pool, plan_size(phase->sizes, key));
    return key.number;
}

/* Reads the key, or writes it, or both if the read misses. Returns 1 for a hit. */
static int request(struct run *run, uint64_t number, bool reads, bool writes)
{
    struct key key = {run->phase->series, number};
    size_t size = plan_size(run->phase->sizes, key);
    int error = busy_keep_pace(run->busy, size);
    if (error)
        return error;
    int hit = reads ? pool_read(run->busy->pool, key, 0) : 0;
    int written = hit || !writes ? 0 : pool_write(run->busy->pool, key, size, run->phase->ttl_seconds);
    return written < 0 ? written : hit;
}

static uint64_t choose_key(struct run *run, unsigned pass, uint64_t step)
{
    switch (run->phase->kind) {
    case PHASE_UNIFORM:
        return random_next(&run->random) % run->keys;
    case PHASE_SKEWED:
        return (uint64_t)(pow(random_unit(&run->random), 3) * (double)run->keys);
    case PHASE_BATCHES:
        return pass * run->keys + step;
    default:
        return step;
    }
}

static int make_pass(struct run *run, unsigned pass, bool reads, bool writes, uint64_t *hits)
{
    for (uint64_t step = 0; step < run->keys; step++) {
        int hit = request(run, choose_key(run, pass, step), reads, writes);
        if (hit < 0)
            return hit;
        *hits += (uint64_t)hit;
    }
    return 0;
}

static unsigned allowed_passes(const struct phase *phase)
{
    if (phase->kind == PHASE_SKEWED)
        return SKEWED_PASSES;
    if (phase->kind == PHASE_BATCHES)
        return BATCHES;
    return (unsigned)fmin(fmax(LEAST_PASSES, LEAST_TRAFFIC / phase->share), MOST_PASSES);
}

int working_set_run(struct busy_set *busy, const struct phase *phase, struct working_set_result *out)
{
    struct run run = {busy, phase, random_seeded(phase->series, 0), count_keys(busy->pool, phase)};
    bool in_batches = phase->kind == PHASE_BATCHES;
    busy->is_excused = phase->kind == PHASE_SKEWED;
    *out = (struct working_set_result){.keys = run.keys};
    int error = 0;
    for (; out->passes < allowed_passes(phase) && out->hit_ratio < ENOUGH_HITS && !error; out->passes++) {
        uint64_t hits = 0;
        if (in_batches)
            error = make_pass(&run, out->passes, false, true, &hits);
        if (!error)
            error = make_pass(&run, out->passes, true, !in_batches, &hits);
        out->hit_ratio = fmax(out->hit_ratio, (double)hits / (double)run.keys);
    }
    return error;
}
