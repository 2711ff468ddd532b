#include "tools/hcbench/peers/contest.h"

#include "tools/hcbench/harness/clock.h"
#include "tools/hcbench/harness/console.h"
#include "tools/hcbench/harness/workers.h"
#include "tools/hcbench/workload/zipf.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define MAX_STORES 16
#define BATCH 512 /* operations between two looks at the clock */
#define REQUESTS_PER_KEY 4
#define LEAST_MEMORY (UINT64_C(64) << 20)
#define ROOMY_BYTES_PER_KEY 320 /* more than any peer needs */
#define FULL_BYTES_PER_KEY 192  /* so a full store holds about as many items as there are keys */

/* Untimed work before each slice: it warms the CPU's caches, and uses up any reserve built while idle. */
#define LEAD_IN_DIVISOR 4

struct store {
    const struct peer *peer;
    bool for_sets;
    uint64_t memory;
    void *state;
    uint64_t next_new_key; /* in the first worker, the only one that writes */
};

struct contest {
    struct contest_options options;
    struct peer_key *sequence; /* whole keys, so that fetching the next one is no cache miss */
    size_t sequence_size;      /* a multiple of BATCH * CONTEST_PROCESSES */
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
    enum task task;
    size_t store;
    uint64_t start, end;
};

/* One worker's own state. */
struct runner {
    struct contest *contest;
    size_t position; /* in the sequence */
    struct peer_key batch[BATCH];
};

/* Distinct for distinct numbers, and in no order: sixteen letters, one for each nibble of a bijection. */
static struct peer_key make_key(uint64_t number)
{
    const uint64_t nibbles = UINT64_C(0x0f0f0f0f0f0f0f0f);
    const uint64_t letters = UINT64_C(0x6161616161616161);
    uint64_t mixed = random_mix(number);
    uint64_t halves[] = {(mixed & nibbles) + letters, (mixed >> 4 & nibbles) + letters};
    struct peer_key key;
    memcpy(&key, halves, sizeof key);
    return key;
}

/* Keys are stored in numerical order, so shuffling the ranks keeps popular ones from being neighbours. */
static void draw_sequence(struct contest *contest, uint32_t *key_of_rank)
{
    uint64_t keys = contest->options.keys;
    struct random random = random_seeded(contest->options.seed, 0);
    for (uint32_t rank = 0; rank < keys; rank++) {
        uint64_t other = random_next(&random) % (rank + 1);
        key_of_rank[rank] = key_of_rank[other];
        key_of_rank[other] = rank;
    }
    struct zipf zipf = zipf_make(keys, CONTEST_EXPONENT);
    for (size_t i = 0; i < contest->sequence_size; i++)
        contest->sequence[i] = make_key(key_of_rank[zipf_draw(&zipf, &random)]);
}

static int make_sequence(struct contest *contest)
{
    size_t unit = (size_t)BATCH * CONTEST_PROCESSES;
    contest->sequence_size = (contest->options.keys * REQUESTS_PER_KEY / unit + 1) * unit;
    contest->sequence = calloc(contest->sequence_size, sizeof *contest->sequence);
    uint32_t *key_of_rank = calloc(contest->options.keys, sizeof *key_of_rank);
    int error = contest->sequence && key_of_rank ? 0 : -ENOMEM;
    if (!error)
        draw_sequence(contest, key_of_rank);
    free(key_of_rank);
    return error ? complain(error, "out of memory") : 0;
}

/* Makes the batch from key `first` on, stopping short at key `end`. Returns its size. */
static size_t make_batch(struct runner *runner, uint64_t first, uint64_t end)
{
    size_t count = end - first < BATCH ? (size_t)(end - first) : BATCH;
    for (size_t i = 0; i < count; i++)
        runner->batch[i] = make_key(first + i);
    return count;
}

static int get_all(const struct store *store, const struct peer_key *keys, size_t count)
{
    ssize_t found = store->peer->get(store->state, keys, count);
    if (found >= 0 && (size_t)found != count)
        return complain(-ENOENT, "%s missed, or gave a wrong value, for %zu of %zu keys that it should hold",
                        store->peer->name, count - (size_t)found, count);
    return found < 0 ? (int)found : 0;
}

/* An evicting store for sets gets more bytes of keys and values than it has memory, so it must be full. */
static int fill(struct runner *runner, struct store *store)
{
    const struct peer *peer = store->peer;
    uint64_t keys = runner->contest->options.keys;
    if (store->for_sets && peer->evicts)
        keys = store->memory / PEER_VALUE_SIZE;
    struct peer_key *all = calloc(keys, sizeof *all);
    if (!all)
        return complain(-ENOMEM, "out of memory");
    for (uint64_t i = 0; i < keys; i++)
        all[i] = make_key(i);
    int error = peer->fill ? peer->fill(store->state, all, keys) : peer->set(store->state, all, keys);
    free(all);
    store->next_new_key = keys;
    return error;
}

/* Reads every key once, which maps the store's pages into this process. A server has none to map. */
static int touch(struct runner *runner, const struct store *store)
{
    uint64_t keys = store->for_sets || store->peer->is_server ? 0 : runner->contest->options.keys;
    int error = 0;
    for (uint64_t first = 0; first < keys && !error; first += BATCH)
        error = get_all(store, runner->batch, make_batch(runner, first, keys));
    return error;
}

static int run_batch(struct runner *runner, struct store *store, enum task task)
{
    if (task == TASK_GET_HOT)
        return get_all(store, runner->batch, BATCH);
    if (task == TASK_GET) {
        runner->position = (runner->position + BATCH) % runner->contest->sequence_size;
        return get_all(store, runner->contest->sequence + runner->position, BATCH);
    }
    make_batch(runner, store->next_new_key, UINT64_MAX);
    store->next_new_key += BATCH;
    return store->peer->set(store->state, runner->batch, BATCH);
}

static int run_until(struct runner *runner, const struct order *order, uint64_t deadline, double *rate)
{
    uint64_t start = clock_now();
    uint64_t operations = 0;
    int error;
    do {
        error = run_batch(runner, &runner->contest->stores[order->store], order->task);
        operations += BATCH;
    } while (!error && clock_now() < deadline);
    *rate = (double)operations / clock_seconds_since(start);
    return error;
}

static int time_task(struct runner *runner, const struct order *order, double *rate)
{
    for (size_t i = 0; i < BATCH; i++)
        runner->batch[i] = make_key(0);
    int error = run_until(runner, order, order->start, rate);
    return error ? error : run_until(runner, order, order->end, rate);
}

static int obey(struct runner *runner, const struct order *order, double *rate)
{
    struct store *store = &runner->contest->stores[order->store];
    switch (order->kind) {
    case ORDER_ATTACH:
        return store->peer->attach ? store->peer->attach(store->state) : 0;
    case ORDER_FILL:
        return fill(runner, store);
    case ORDER_TOUCH:
        return touch(runner, store);
    case ORDER_RESERVE:
        return store->peer->reserve(store->state, (double)(order->end - order->start) / SECOND);
    case ORDER_TIME:
        break;
    }
    return time_task(runner, order, rate);
}

static int serve(struct worker *worker, unsigned index, void *rate, void *context)
{
    struct contest *contest = context;
    struct runner runner = {.contest = contest,
                            .position = contest->sequence_size / CONTEST_PROCESSES * index};
    struct order order;
    while (worker_receive(worker, &order, sizeof order)) {
        int error = obey(&runner, &order, rate);
        if (error)
            return error;
        worker_reply(worker);
    }
    return 0;
}

static int give_order(struct contest *contest, unsigned processes, struct order order)
{
    int error = 0;
    for (unsigned i = 0; i < processes && !error; i++)
        error = workers_send(contest->workers, i, &order, sizeof order);
    return error ? error : workers_wait(contest->workers, processes, NULL);
}

/* Returns store_count if there is none yet. */
static size_t find_store(const struct contest *contest, const struct trial *trial)
{
    size_t i = 0;
    while (i < contest->store_count && (contest->stores[i].peer != trial->peer ||
                                        contest->stores[i].for_sets != (trial->task == TASK_SET)))
        i++;
    return i;
}

static int start_store(struct contest *contest, const struct trial *trial)
{
    if (find_store(contest, trial) < contest->store_count)
        return 0;
    void *state = contest->store_count < MAX_STORES ? calloc(1, trial->peer->state_size) : NULL;
    if (!state)
        return complain(-ENOMEM, "no room for another store");

    bool for_sets = trial->task == TASK_SET;
    uint64_t keys = contest->options.keys;
    uint64_t memory = LEAST_MEMORY + keys * (for_sets ? FULL_BYTES_PER_KEY : ROOMY_BYTES_PER_KEY);
    contest->stores[contest->store_count++] =
        (struct store){.peer = trial->peer, .for_sets = for_sets, .memory = memory, .state = state};
    return trial->peer->start(state, &(struct peer_setup){keys, memory, for_sets, &contest->options.daemon});
}

static int prepare_store(struct contest *contest, size_t store)
{
    progress_clear();
    progress_show("filling %s for %s", contest->stores[store].peer->name,
                  contest->stores[store].for_sets ? "sets" : "gets");
    int error = give_order(contest, CONTEST_PROCESSES, (struct order){.kind = ORDER_ATTACH, .store = store});
    if (!error)
        error = give_order(contest, 1, (struct order){.kind = ORDER_FILL, .store = store});
    if (!error)
        error = give_order(contest, CONTEST_PROCESSES, (struct order){.kind = ORDER_TOUCH, .store = store});
    return error;
}

int contest_start(const struct contest_options *options, const struct trial *trials, size_t count,
                  struct contest **out)
{
    struct contest *contest = calloc(1, sizeof *contest);
    if (!contest)
        return complain(-ENOMEM, "out of memory");
    contest->options = *options;

    int error = make_sequence(contest);
    for (size_t i = 0; i < count && !error; i++)
        error = start_store(contest, &trials[i]);
    struct workers_plan plan = {
        .count = CONTEST_PROCESSES, .shared_size = sizeof(double), .body = serve, .context = contest};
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

int contest_time(struct contest *contest, const struct trial *trial, double *rate)
{
    size_t store = find_store(contest, trial);
    uint64_t slice = contest->options.slice;
    uint64_t lead_in = slice / LEAD_IN_DIVISOR;
    int error = 0;
    if (trial->task == TASK_SET && trial->peer->reserve)
        error = give_order(contest, 1,
                           (struct order){.kind = ORDER_RESERVE, .store = store, .end = lead_in + slice});

    uint64_t start = clock_now() + lead_in;
    if (!error)
        error = give_order(contest, trial->processes,
                           (struct order){ORDER_TIME, trial->task, store, start, start + slice});
    if (error)
        return error;
    *rate = 0;
    for (unsigned i = 0; i < trial->processes; i++)
        *rate += *(const double *)workers_shared(contest->workers, i);
    return 0;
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
    free(contest->sequence);
    free(contest);
}
