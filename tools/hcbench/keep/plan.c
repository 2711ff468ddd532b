#include "tools/hcbench/keep/plan.h"

#include <math.h>
#include <string.h>

#define MEBIBYTE 0x1p20
#define TINY_SIZE 64 /* values up to this fill the index before the slabs */
#define LARGE_POOL (300 * MEBIBYTE)

const char *const use_names[USE_COUNT] = {"reads", "increments", "overwrites", "map updates", "loads"};

/*
 * Every policy that counts hits must keep the busy set, but their published rules differ in what they do for
 * newcomers. SIEVE's hand can stay among the new items, and TinyLFU turns them away until it has forgotten
 * the old. S3-FIFO needs its ghosts to span a loop. 2Q leaves its warm queue to items that were once hit.
 */
static const struct promise {
    const char *policy;
    double largest_set; /* that must come to hit */
    bool keeps_batches; /* of items that have yet to be read */
} promises[] = {
    {NULL, 0.65, true},       {"lru", 0.65, true}, {"2q", 0.3, true},     {"s3-fifo", 0.2, false},
    {"adaptive", 0.65, true}, {"sieve", 0, false}, {"tinylfu", 0, false}, {"w-tinylfu", 0, false},
};

#define PROMISE_COUNT (sizeof promises / sizeof *promises)

static const struct promise *promise_of(const char *policy)
{
    for (size_t i = 1; policy && i < PROMISE_COUNT; i++)
        if (strcmp(promises[i].policy, policy) == 0)
            return &promises[i];
    return &promises[0];
}

static unsigned below(struct random *random, unsigned count)
{
    return (unsigned)(random_next(random) % count);
}

static bool one_in(struct random *random, unsigned count)
{
    return below(random, count) == 0;
}

static double log_uniform(struct random *random, double least, double most)
{
    return least * pow(most / least, random_unit(random));
}

size_t plan_size(struct size_range sizes, struct key key)
{
    struct random random = random_seeded(key.series, key.number);
    return (size_t)fmin(log_uniform(&random, (double)sizes.least, (double)sizes.most + 1),
                        (double)sizes.most);
}

/* Most caches are small, since the time that a scenario takes grows with its pool. */
static double draw_memory(struct random *random)
{
    if (one_in(random, 12))
        return log_uniform(random, 512, 4096);
    return one_in(random, 5) ? log_uniform(random, 64, 512) : log_uniform(random, 16, 64);
}

void plan_cache(struct plan *plan, uint64_t seed, uint64_t number, uint64_t most_memory, const char *policy)
{
    *plan = (struct plan){.random = random_seeded(seed, number)};
    struct random *random = &plan->random;
    double memory = fmin(round(draw_memory(random)) * MEBIBYTE, (double)most_memory);
    plan->memory = (uint64_t)memory;
    /* The daemon rounds the least of these up to one slab. */
    double pool_size = log_uniform(random, memory / 1024, fmin(memory / 2, 128 * MEBIBYTE));
    bool is_default = one_in(random, memory > LARGE_POOL ? 8 : 2);
    plan->pool_size = is_default ? 0 : (uint64_t)pool_size;
    plan->policy = one_in(random, 3) ? promises[1 + below(random, PROMISE_COUNT - 1)].policy : NULL;
    if (policy)
        plan->policy = strcmp(policy, "default") == 0 ? NULL : policy;
}

/* One size, a narrow range or a wide one. `largest` is taken to be at least TINY_SIZE. */
static struct size_range draw_sizes(struct random *random, double largest)
{
    static const double widths[] = {1, 1.5, 8, 500};
    largest = fmax(largest, TINY_SIZE);
    double most = one_in(random, 3) ? 8 + below(random, TINY_SIZE - 7) : log_uniform(random, 32, largest);
    double width = widths[below(random, sizeof widths / sizeof *widths)];
    return (struct size_range){(uint64_t)fmax(most / width, 1), (uint64_t)most};
}

/* Sizes of which at least `count` items make up `share` of the pool. */
static struct size_range draw_sizes_for(struct random *random, const struct pool *pool, double share,
                                        unsigned count)
{
    return draw_sizes(random, fmin((double)pool->bytes * share / count, (double)pool->largest_size));
}

static void draw_busy(struct plan *plan, const struct pool *pool)
{
    struct random *random = &plan->random;
    struct busy_plan *busy = &plan->busy;
    busy->first_phase = one_in(random, 3);
    busy->uses = one_in(random, 2) ? 1U << below(random, USE_COUNT) : 1 + below(random, (1 << USE_COUNT) - 1);
    busy->share = log_uniform(random, 1.0 / 128, 1.0 / 8);
    busy->sizes = draw_sizes_for(random, pool, busy->share, 4);
    busy->period = log_uniform(random, 1.0 / 32, 1.0 / 10);
    busy->must_settle = promise_of(plan->policy)->largest_set > 0;
    busy->ttl_seconds = one_in(random, 3) ? LONG_TTL : 0;
}

static void draw_flood(struct random *random, const struct pool *pool, struct phase *phase)
{
    phase->kind = PHASE_FLOOD;
    phase->sizes = draw_sizes(random, (double)pool->largest_size);
    phase->share = log_uniform(random, 1.1, (double)pool->bytes > LARGE_POOL ? 2 : 6);
    if (one_in(random, 6))
        phase->ttl_seconds = 1 + below(random, 3);
    if (!one_in(random, 4))
        return;
    phase->handles = one_in(random, 2) ? HC_MAX_HANDLES : (unsigned)log_uniform(random, 10, HC_MAX_HANDLES);
    phase->other_sizes = draw_sizes_for(random, pool, 0.1, phase->handles);
}

static void draw_churn(struct random *random, const struct pool *pool, struct phase *phase)
{
    phase->kind = PHASE_CHURN;
    phase->sizes = draw_sizes(random, fmin(1000, (double)pool->largest_size));
}

static void draw_expiry(struct random *random, const struct pool *pool, struct phase *phase)
{
    phase->kind = PHASE_EXPIRY;
    phase->share = log_uniform(random, 0.15, 0.4);
    phase->sizes = draw_sizes_for(random, pool, 1, 2000);
    phase->other_sizes = one_in(random, 2) ? phase->sizes : draw_sizes_for(random, pool, 1, 2000);
}

static void draw_working_set(struct random *random, const struct pool *pool, const struct promise *promise,
                             bool is_last, struct phase *phase)
{
    if (is_last && one_in(random, 4)) {
        phase->kind = PHASE_SKEWED;
        phase->share = log_uniform(random, 1.2, 2);
        phase->sizes = draw_sizes_for(random, pool, 1, 1000);
        return;
    }
    if (promise->keeps_batches && one_in(random, 3)) {
        phase->kind = PHASE_BATCHES;
        phase->share = log_uniform(random, 0.02, 0.1);
    } else {
        phase->kind = one_in(random, 2) ? PHASE_LOOP : PHASE_UNIFORM;
        phase->share = promise->largest_set * (0.1 + 0.9 * random_unit(random));
    }
    phase->sizes = draw_sizes_for(random, pool, phase->share, 40);
}

static void draw_phase(struct plan *plan, const struct pool *pool, unsigned index)
{
    struct random *random = &plan->random;
    const struct promise *promise = promise_of(plan->policy);
    struct phase *phase = &plan->phases[index];
    *phase = (struct phase){.series = random_next(random), .ttl_seconds = one_in(random, 4) ? LONG_TTL : 0};
    if (one_in(random, index == 0 && plan->has_neighbour ? 2 : 20))
        draw_churn(random, pool, phase);
    else if (one_in(random, index == 0 ? 6 : 20))
        draw_expiry(random, pool, phase);
    else if (promise->largest_set > 0 && one_in(random, index == 0 ? 6 : 2))
        draw_working_set(random, pool, promise, index + 1 == plan->phase_count, phase);
    else
        draw_flood(random, pool, phase);
}

void plan_traffic(struct plan *plan, const struct pool *whole)
{
    struct random *random = &plan->random;
    /* Some pools see only tiny values, so that every shift is a contest for the index. */
    struct pool bounded = *whole;
    if (one_in(random, 5))
        bounded.largest_size = TINY_SIZE;
    const struct pool *pool = &bounded;
    plan->has_neighbour = plan->pool_size && (double)plan->memory <= LARGE_POOL && one_in(random, 3);
    plan->neighbour = (struct phase){.kind = PHASE_FLOOD, .series = random_next(random)};
    plan->neighbour.share = log_uniform(random, 1.1, 3);
    plan->neighbour.sizes = draw_sizes(random, 2 * TINY_SIZE);
    draw_busy(plan, pool);
    plan->phase_count = (double)pool->bytes > LARGE_POOL ? 2 : 2 + below(random, MAX_PHASES - 1);
    for (unsigned i = 0; i < plan->phase_count; i++)
        draw_phase(plan, pool, i);
    if (plan->phases[0].kind == PHASE_CHURN)
        plan->busy.first_phase = 1;
}
