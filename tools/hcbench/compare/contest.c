#include "tools/hcbench/compare/contest.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/compare/runner.h"
#include "tools/hcbench/harness/workers.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <stdlib.h>

#define MAX_STORES 16
#define LEAST_MEMORY (UINT64_C(64) << 20)
#define ROOMY_BYTES_PER_KEY 320 /* more than any peer needs */
#define FULL_BYTES_PER_KEY 192  /* so a full store holds about as many items as there are keys */

/* Untimed work before each slice: it warms the CPU's caches, and uses up any reserve built while idle. */
#define LEAD_IN_DIVISOR 4

struct contest {
    struct contest_options options;
    struct sequences sequences;
    struct store stores[MAX_STORES];
    size_t store_count;
    struct workers *workers;
};

enum order_kind {
    ORDER_ATTACH,
    ORDER_FILL,
    ORDER_TOUCH,
    ORDER_RESERVE,
    ORDER_TIME
};

struct order {
    enum order_kind kind;
    size_t store;
    uint64_t start, end;
    struct trial trial;
};

static int obey(struct runner *runner, struct store *store, const struct order *order,
                struct outcome *outcome)
{
    switch (order->kind) {
    case ORDER_ATTACH:
        return store->peer->attach ? store->peer->attach(store->state) : 0;
    case ORDER_FILL:
        return runner_fill(runner, store);
    case ORDER_TOUCH:
        return runner_touch(runner, store);
    case ORDER_RESERVE:
        return store->peer->reserve(store->state, (double)(order->end - order->start) / SECOND);
    case ORDER_TIME:
        break;
    }
    return runner_time(runner, store, &order->trial, order->start, order->end, outcome);
}

static int serve(struct worker *worker, unsigned index, void *outcome, void *context)
{
    struct contest *contest = context;
    struct runner runner = {&contest->options, &contest->sequences, .index = index};
    struct order order;
    int error = runner_begin(&runner);
    while (!error && worker_receive(worker, &order, sizeof order)) {
        error = obey(&runner, &contest->stores[order.store], &order, outcome);
        if (!error)
            worker_reply(worker);
    }
    free(runner.value);
    return error;
}

static int give_order(struct contest *contest, unsigned processes, struct order order)
{
    int error = 0;
    for (unsigned i = 0; i < processes && !error; i++)
        error = workers_send(contest->workers, i, &order, sizeof order);
    return error ? error : workers_wait(contest->workers, processes, NULL);
}

static enum store_kind kind_for(enum task task)
{
    return task == TASK_SET          ? STORE_FOR_SETS
           : task == TASK_LOOK_ASIDE ? STORE_FOR_LOOK_ASIDE
                                     : STORE_FOR_GETS;
}

/* Returns store_count if there is none yet. */
static size_t find_store(const struct contest *contest, const struct trial *trial)
{
    size_t i = 0;
    while (i < contest->store_count &&
           (contest->stores[i].peer != trial->peer || contest->stores[i].kind != kind_for(trial->task)))
        i++;
    return i;
}

static int start_store(struct contest *contest, const struct trial *trial)
{
    const struct peer *peer = trial->peer;
    if (find_store(contest, trial) < contest->store_count)
        return 0;
    void *state = contest->store_count < MAX_STORES ? calloc(1, peer->state_size) : NULL;
    if (!state)
        return complain(-ENOMEM, "no room for another store");

    enum store_kind kind = kind_for(trial->task);
    uint64_t keys = contest->options.keys;
    uint64_t per_key = kind != STORE_FOR_GETS ? FULL_BYTES_PER_KEY
                       : peer->bytes_per_key  ? peer->bytes_per_key
                                              : ROOMY_BYTES_PER_KEY;
    struct peer_setup setup = {
        .keys = keys,
        .memory = LEAST_MEMORY + keys * per_key,
        .for_sets = kind != STORE_FOR_GETS,
        .typical_size = kind == STORE_FOR_LOOK_ASIDE ? runner_mean_value_size(contest->options.workload)
                                                     : PEER_VALUE_SIZE,
        .daemon = &contest->options.daemon,
    };
    contest->stores[contest->store_count++] = (struct store){peer, kind, setup.memory, .state = state};
    return peer->start(state, &setup);
}

static int prepare_store(struct contest *contest, size_t store)
{
    const struct peer *peer = contest->stores[store].peer;
    unsigned processes = peer->is_private ? 1 : CONTEST_PROCESSES;
    progress_clear();
    progress_show("filling store %zu of %zu: %s", store + 1, contest->store_count, peer->name);
    int error = give_order(contest, processes, (struct order){ORDER_ATTACH, .store = store});
    if (!error)
        error = give_order(contest, 1, (struct order){ORDER_FILL, .store = store});
    if (!error)
        error = give_order(contest, processes, (struct order){ORDER_TOUCH, .store = store});
    return error;
}

int contest_start(const struct contest_options *options, const struct trial *trials, size_t count,
                  struct contest **out)
{
    struct contest *contest = calloc(1, sizeof *contest);
    if (!contest)
        return complain(-ENOMEM, "out of memory");
    contest->options = *options;

    bool with_uniform = false;
    int error = 0;
    for (size_t i = 0; i < count && !error; i++) {
        with_uniform |= trials[i].task == TASK_GET_UNIFORM || trials[i].task == TASK_GET_MANY;
        error = start_store(contest, &trials[i]);
    }
    struct workers_plan plan = {
        .count = CONTEST_PROCESSES, .shared_size = sizeof(struct outcome), .body = serve, .context = contest};
    if (!error)
        error = sequences_make(options, with_uniform, &contest->sequences);
    if (!error)
        error = workers_start(&plan, &contest->workers);
    for (size_t i = 0; i < contest->store_count && !error; i++)
        error = prepare_store(contest, i);
    if (error)
        contest_stop(contest);
    else
        *out = contest;
    return error;
}

static int read_daemon_seconds(const struct store *store, double *seconds)
{
    return store->peer->daemon_seconds ? store->peer->daemon_seconds(store->state, seconds) : 0;
}

int contest_time(struct contest *contest, const struct trial *trial, struct outcome *out)
{
    size_t store = find_store(contest, trial);
    uint64_t slice = contest->options.slice;
    uint64_t lead_in = slice / LEAD_IN_DIVISOR;
    double before = 0;
    int error = read_daemon_seconds(&contest->stores[store], &before);
    if (!error && trial->task == TASK_SET && trial->peer->reserve)
        error = give_order(contest, 1, (struct order){ORDER_RESERVE, store, .end = lead_in + slice});

    uint64_t start = clock_now() + lead_in;
    *out = (struct outcome){0};
    if (!error)
        error = give_order(contest, trial->processes,
                           (struct order){ORDER_TIME, store, start, start + slice, *trial});
    if (!error)
        error = read_daemon_seconds(&contest->stores[store], &out->daemon_seconds);
    out->daemon_seconds -= before;
    for (unsigned i = 0; i < trial->processes && !error; i++)
        outcome_add(out, workers_shared(contest->workers, i));
    return error;
}

void contest_stop(struct contest *contest)
{
    if (!contest)
        return;
    workers_stop(contest->workers);
    for (size_t i = 0; i < contest->store_count; i++) {
        contest->stores[i].peer->stop(contest->stores[i].state);
        free(contest->stores[i].state);
    }
    sequences_free(&contest->sequences);
    free(contest);
}
