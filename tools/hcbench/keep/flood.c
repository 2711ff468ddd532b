/* Writes that nobody reads, while another client may hold handles. */
#include "tools/hcbench/keep/phases.h"

#include <errno.h>
#include <math.h>

#define MOST_HELD_SHARE 0.125
#define TRIES_FOR_A_HANDLE 20
#define CHURN_KEYS 150000
#define MOST_CHURN_SHARE 4 /* beside a busy set, whose uses grow with the traffic */

struct holder {
    hc_client *client;
    unsigned count;
    hc_handle *handles[HC_MAX_HANDLES];
};

static uint64_t flood_length(const struct pool *pool, const struct phase *phase)
{
    struct amount amount = {0};
    struct key key = {phase->family, 0};
    do {
        amount_add(&amount, plan_size(phase->sizes, key));
        key.number++;
    } while (amount_share(&amount, pool) < phase->share);
    return key.number;
}

/* Holds random items of an earlier flood, which lie all over the pool. */
static int hold(struct holder *holder, const struct pool *pool, const struct phase *flood, unsigned wanted)
{
    int error = pool_connect(pool, &holder->client);
    struct random random = random_seeded(flood->family, wanted);
    uint64_t length = flood_length(pool, flood);
    double share = 0;
    for (unsigned i = 0; i < wanted * TRIES_FOR_A_HANDLE && holder->count < wanted && !error; i++) {
        struct key key = {flood->family, random_next(&random) % length};
        double more = pool_share(pool, plan_size(flood->sizes, key));
        if (share + more > MOST_HELD_SHARE)
            continue;
        int result = hc_find(holder->client, &key, sizeof key, &holder->handles[holder->count]);
        if (!result) {
            holder->count++;
            share += more;
        } else if (result != -ENOENT && result != -EMFILE) {
            error = pool_call_failed(result);
        }
    }
    return error;
}

static int write_one(struct busy_set *busy, const struct phase *phase, struct key key)
{
    size_t size = plan_size(phase->sizes, key);
    int error = busy_keep_pace(busy, size);
    int written = error ? error : pool_write(busy->pool, key, size, phase->ttl_seconds);
    return written < 0 ? written : 0;
}

int flood_run(struct busy_set *busy, const struct phase *phase, const struct phase *before)
{
    struct pool *pool = busy->pool;
    struct holder holder = {0};
    int error = phase->handles ? hold(&holder, pool, before, phase->handles) : 0;
    pool->handles = holder.count;
    uint64_t length = flood_length(pool, phase);
    for (struct key key = {phase->family, 0}; key.number < length && !error; key.number++)
        error = write_one(busy, phase, key);
    while (holder.count > 0)
        hc_handle_release(holder.handles[--holder.count]);
    hc_close(holder.client);
    pool->handles = 0;
    return error;
}

int churn_run(struct busy_set *busy, const struct phase *phase)
{
    double most = busy->count ? MOST_CHURN_SHARE / pool_share(busy->pool, phase->sizes.most) : CHURN_KEYS;
    for (struct key key = {phase->family, 0}; (double)key.number < fmin(most, CHURN_KEYS); key.number++) {
        int result = write_one(busy, phase, key);
        if (!result)
            result = pool_judge_write(busy->pool, hc_remove(busy->pool->client, &key, sizeof key), 0);
        if (result < 0)
            return result;
    }
    return 0;
}
