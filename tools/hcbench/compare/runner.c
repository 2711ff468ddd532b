#include "tools/hcbench/compare/runner.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#define BATCH 512 /* operations between two looks at the clock */
#define REQUESTS_PER_KEY 4
#define MAX_SEQUENCE 40000000
#define MAX_VALUE_SIZE (UINT32_C(64) << 20)
#define SAMPLE_REQUESTS 200000
#define WARMING_TURNOVERS 3 /* of its memory, before a look-aside is timed */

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
static void draw_sequences(const struct contest_options *options, struct sequences *sequences,
                           uint32_t *key_of_rank)
{
    uint64_t keys = options->keys;
    struct random random = random_seeded(options->seed, 0);
    for (uint32_t rank = 0; rank < keys; rank++) {
        uint64_t other = random_next(&random) % (rank + 1);
        key_of_rank[rank] = key_of_rank[other];
        key_of_rank[other] = rank;
    }
    struct zipf zipf = zipf_make(keys, CONTEST_EXPONENT);
    for (size_t i = 0; i < sequences->size; i++)
        sequences->zipf[i] = make_key(key_of_rank[zipf_draw(&zipf, &random)]);
    for (size_t i = 0; sequences->uniform && i < sequences->size; i++)
        sequences->uniform[i] = make_key(random_next(&random) % keys);
}

int sequences_make(const struct contest_options *options, bool with_uniform, struct sequences *out)
{
    size_t unit = (size_t)BATCH * CONTEST_PROCESSES;
    uint64_t requests = options->keys * REQUESTS_PER_KEY;
    out->size = ((requests < MAX_SEQUENCE ? requests : MAX_SEQUENCE) / unit + 1) * unit;
    out->zipf = calloc(out->size, sizeof *out->zipf);
    out->uniform = with_uniform ? calloc(out->size, sizeof *out->uniform) : NULL;
    uint32_t *key_of_rank = calloc(options->keys, sizeof *key_of_rank);
    int error = out->zipf && key_of_rank && (out->uniform || !with_uniform) ? 0 : -ENOMEM;
    if (!error)
        draw_sequences(options, out, key_of_rank);
    free(key_of_rank);
    return error ? complain(error, "out of memory") : 0;
}

void sequences_free(struct sequences *sequences)
{
    free(sequences->zipf);
    free(sequences->uniform);
}

/* Over the keys, not the requests, as that is what a cache holds. */
uint32_t runner_mean_value_size(const struct workload *workload)
{
    struct generator generator;
    uint64_t sum = 0;
    generator_init(&generator, workload, 0, 1);
    for (uint64_t i = 0; i < SAMPLE_REQUESTS; i++)
        sum += generator_request(&generator, TRACE_GET, i % workload->keys).size;
    return (uint32_t)(sum / SAMPLE_REQUESTS);
}

int runner_begin(struct runner *runner)
{
    for (unsigned thread = 0; thread < MAX_THREADS; thread++)
        runner->positions[thread] = runner->sequences->size / 2 * ((runner->index + thread) % 2);
    runner->value = runner->options->workload ? malloc(MAX_VALUE_SIZE) : NULL;
    if (runner->options->workload && !runner->value)
        return complain(-ENOMEM, "out of memory");
    if (runner->value)
        memset(runner->value, 'v', MAX_VALUE_SIZE);
    return 0;
}

/* Makes the batch from key `first` on, stopping short at key `end`. Returns its size. */
static size_t make_batch(struct peer_key *batch, uint64_t first, uint64_t end)
{
    size_t count = end - first < BATCH ? (size_t)(end - first) : BATCH;
    for (size_t i = 0; i < count; i++)
        batch[i] = make_key(first + i);
    return count;
}

static int check_found(const struct store *store, ssize_t found, size_t count)
{
    if (found >= 0 && (size_t)found != count)
        return complain(-ENOENT, "%s missed, or gave a wrong value, for %zu of %zu keys that it should hold",
                        store->peer->name, count - (size_t)found, count);
    return found < 0 ? (int)found : 0;
}

/* One thread's part in a trial. */
struct lap {
    struct runner *runner;
    struct store *store;
    const struct trial *trial;
    unsigned thread;
    uint64_t start, end;
    uint64_t bytes_stored;
    int error;
    struct outcome outcome;
    struct peer_key batch[BATCH];
};

static int look_aside(struct lap *lap)
{
    struct generator *generator = &lap->store->generators[lap->thread];
    for (unsigned i = 0; i < BATCH; i++) {
        struct trace_request request = generator_next(generator);
        request.size = request.size < MAX_VALUE_SIZE ? request.size : MAX_VALUE_SIZE;
        int hit = lap->store->peer->look_aside(lap->store->state, &request, lap->runner->value);
        if (hit < 0)
            return hit;
        lap->outcome.hits += (unsigned)hit;
        lap->bytes_stored += hit ? 0 : request.size;
    }
    return 0;
}

/* A workload that fits has no misses to turn the memory over, so the requests are bounded too. */
static int warm_up(struct runner *runner, struct store *store)
{
    struct lap lap = {.runner = runner, .store = store};
    uint64_t most = runner->options->workload->keys * REQUESTS_PER_KEY;
    int error = 0;
    for (uint64_t done = 0; !error && done < most && lap.bytes_stored < WARMING_TURNOVERS * store->memory;
         done += BATCH)
        error = look_aside(&lap);
    return error;
}

/* An evicting store for sets gets more bytes of keys and values than it has memory, so it must be full. */
int runner_fill(struct runner *runner, struct store *store)
{
    const struct peer *peer = store->peer;
    if (store->kind == STORE_FOR_LOOK_ASIDE)
        return 0;
    uint64_t keys = store->kind == STORE_FOR_SETS && peer->evicts ? store->memory / PEER_VALUE_SIZE
                                                                  : runner->options->keys;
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
int runner_touch(struct runner *runner, struct store *store)
{
    if (store->kind == STORE_FOR_LOOK_ASIDE) {
        for (unsigned thread = 0; thread < MAX_THREADS; thread++)
            generator_init(&store->generators[thread], runner->options->workload,
                           (runner->index + thread) % 2, 2);
        return runner->index == 0 ? warm_up(runner, store) : 0;
    }
    uint64_t keys = store->kind != STORE_FOR_GETS || store->peer->is_server ? 0 : runner->options->keys;
    struct peer_key batch[BATCH];
    int error = 0;
    for (uint64_t first = 0; first < keys && !error; first += BATCH) {
        size_t count = make_batch(batch, first, keys);
        error = check_found(store, store->peer->get(store->state, batch, count), count);
    }
    return error;
}

static const struct peer_key *next_keys(struct lap *lap, size_t *position)
{
    const struct sequences *sequences = lap->runner->sequences;
    enum task task = lap->trial->task;
    if (task == TASK_SET) {
        make_batch(lap->batch, lap->store->next_new_key, UINT64_MAX);
        lap->store->next_new_key += BATCH;
    }
    if (task == TASK_SET || task == TASK_GET_HOT)
        return lap->batch;
    *position = (*position + BATCH) % sequences->size;
    return (task == TASK_GET ? sequences->zipf : sequences->uniform) + *position;
}

static int operate(const struct lap *lap, const struct peer_key *keys, size_t count)
{
    const struct store *store = lap->store;
    if (lap->trial->task == TASK_SET)
        return store->peer->set(store->state, keys, count);
    return check_found(store,
                       (lap->trial->task == TASK_GET_MANY ? store->peer->get_many
                                                          : store->peer->get)(store->state, keys, count),
                       count);
}

static int run_batch(struct lap *lap, size_t *position, bool timed)
{
    if (lap->trial->task == TASK_LOOK_ASIDE)
        return look_aside(lap);
    const struct peer_key *keys = next_keys(lap, position);
    if (!lap->trial->times_each || !timed)
        return operate(lap, keys, BATCH);
    int error = 0;
    for (size_t i = 0; i < BATCH && !error; i++) {
        uint64_t before = clock_now();
        error = operate(lap, keys + i, 1);
        histogram_record(&lap->outcome.latencies, clock_now() - before);
    }
    return error;
}

static int run_until(struct lap *lap, uint64_t deadline)
{
    size_t position = lap->runner->positions[lap->thread];
    uint64_t start = clock_now();
    uint64_t operations = 0;
    int error;
    do {
        error = run_batch(lap, &position, deadline == lap->end);
        operations += BATCH;
    } while (!error && clock_now() < deadline);
    lap->runner->positions[lap->thread] = position;
    lap->outcome.rate = (double)operations / clock_seconds_since(start);
    lap->outcome.operations += operations;
    return error;
}

static void *run_lap(void *context)
{
    struct lap *lap = context;
    for (size_t i = 0; i < BATCH; i++)
        lap->batch[i] = make_key(0);
    lap->error = run_until(lap, lap->start);
    if (!lap->error)
        lap->error = run_until(lap, lap->end);
    return NULL;
}

int runner_time(struct runner *runner, struct store *store, const struct trial *trial, uint64_t start,
                uint64_t end, struct outcome *out)
{
    struct lap first = {runner, store, trial, 0, start, .end = end};
    struct lap second = {runner, store, trial, 1, start, .end = end};
    pthread_t thread = {0};
    if (trial->threads > 1 && pthread_create(&thread, NULL, run_lap, &second) != 0)
        return complain(-EAGAIN, "cannot start a thread");
    run_lap(&first);
    if (trial->threads > 1)
        pthread_join(thread, NULL);
    *out = first.outcome;
    outcome_add(out, &second.outcome);
    return first.error ? first.error : second.error;
}
