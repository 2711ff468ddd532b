/* Writes that nobody reads, while another client may hold handles. */
#include "tools/hcbench/keep/phases.h"

#include <errno.h>
#include <math.h>

#define MOST_HELD_SHARE 0.125
#define TRIES_FOR_A_HANDLE 20
#define WAVES 2
#define CHURN_KEYS 150000
#define MOST_CHURN_SHARE 4 /* beside a busy set, whose uses grow with the traffic */

struct holder {
    hc_client *client;
    double share;
    hc_handle *handles[HC_MAX_HANDLES];
};

static uint64_t flood_length(const struct pool *pool, const struct phase *phase)
{
    struct amount amount = {0};
    struct key key = {phase->series, 0};
    do {
        amount_add(&amount, plan_size(phase->sizes, key));
        key.number++;
    } while (amount_share(&amount, pool) < phase->share);
    return key.number;
}

static int write_one(struct busy_set *busy, const struct phase *phase, struct key key)
{
    size_t size = plan_size(phase->sizes, key);
    int error = busy_keep_pace(busy, size);
    int written = error ? error : pool_write(busy->pool, key, size, phase->ttl_seconds);
    return written < 0 ? written : 0;
}

static int write_all(struct busy_set *busy, const struct phase *flood)
{
    uint64_t length = flood_length(busy->pool, flood);
    int error = 0;
    for (struct key key = {flood->series, 0}; key.number < length && !error; key.number++)
        error = write_one(busy, flood, key);
    return error;
}

/* Takes handles on random items of a flood, until there are `wanted` in all. */
static int hold(struct holder *holder, struct pool *pool, const struct phase *flood, unsigned wanted)
{
    struct random random = random_seeded(flood->series, wanted);
    uint64_t length = flood_length(pool, flood);
    for (unsigned i = 0; i < wanted * TRIES_FOR_A_HANDLE && pool->handles < wanted; i++) {
        struct key key = {flood->series, random_next(&random) % length};
        double more = pool_share(pool, plan_size(flood->sizes, key));
        if (holder->share + more > MOST_HELD_SHARE)
            continue;
        int result = hc_find(holder->client, &key, sizeof key, &holder->handles[pool->handles]);
        if (result && result != -ENOENT && result != -EMFILE)
            return pool_call_failed(result);
        if (!result) {
            pool->handles++;
            holder->share += more;
        }
    }
    return 0;
}

/* Handles that are gathered over time lie all over the pool, even where one flood has left it empty. */
static int gather_handles(struct holder *holder, struct busy_set *busy, const struct phase *phase)
{
    int error = pool_connect(busy->pool, &holder->client);
    for (unsigned wave = 1; wave <= WAVES && !error; wave++) {
        struct phase flood = {.series = phase->series + wave, .sizes = phase->other_sizes, .share = 1};
        error = write_all(busy, &flood);
        if (!error)
            error = hold(holder, busy->pool, &flood, phase->handles * wave / WAVES);
    }
    return error;
}

int flood_run(struct busy_set *busy, const struct phase *phase)
{
    struct holder holder = {0};
    int error = phase->handles ? gather_handles(&holder, busy, phase) : 0;
    if (!error)
        error = write_all(busy, phase);
    while (busy->pool->handles > 0)
        hc_handle_release(holder.handles[--busy->pool->handles]);
    hc_close(holder.client);
    return error;
}

int churn_run(struct busy_set *busy, const struct phase *phase)
{
    double most = busy->count ? MOST_CHURN_SHARE / pool_share(busy->pool, phase->sizes.most) : CHURN_KEYS;
    for (struct key key = {phase->series, 0}; (double)key.number < fmin(most, CHURN_KEYS); key.number++) {
        int result = write_one(busy, phase, key);
        if (!result)
            result = pool_judge_write(busy->pool, hc_remove(busy->pool->client, &key, sizeof key), 0);
        if (result < 0)
            return result;
    }
    return 0;
}
