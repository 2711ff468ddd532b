#include "tools/hcbench/load/load.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/harness/workers.h"
#include "tools/hcbench/load/driver.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#define REQUESTS_PER_CLOCK_CHECK 64
#define REQUESTS_PER_PROGRESS 1024

enum order_kind {
    ORDER_REQUEST,
    ORDER_PRELOAD,
    ORDER_GENERATE,
    ORDER_REPLY
};

struct order {
    enum order_kind kind;
    union {
        struct trace_request request; /* the key's bytes follow the order */
        struct {
            uint64_t requests, deadline;
        } limit;
    };
};

struct shared {
    _Atomic uint64_t progress; /* tally.requests, for the parent to read at any time */
    struct tally tally;
};

struct load {
    const char *socket_path;
    const struct workload *workload;
    unsigned processes;
    struct workers *workers;

    uint64_t phase_start; /* 0 between phases */
    uint64_t expected;    /* requests in this phase; 0 if unknown */
    uint64_t sent;
};

/* One worker's own state. */
struct client {
    const struct load *load;
    unsigned index;
    struct worker *worker;
    struct shared *shared;
    struct driver driver;
    struct generator generator;
};

static int execute(struct client *client, struct trace_request request)
{
    int error = driver_execute(&client->driver, &request);
    atomic_store_explicit(&client->shared->progress, client->shared->tally.requests, memory_order_relaxed);
    return error;
}

static int execute_sent(struct client *client, struct trace_request request)
{
    char key[TRACE_MAX_LINE];
    if (!worker_receive(client->worker, key, request.key_size))
        return -EPIPE;
    request.key = key;
    return execute(client, request);
}

/* From the last key down, so that the most popular ones are the freshest. */
static int preload(struct client *client)
{
    uint64_t keys = client->load->workload->keys;
    int error = 0;
    for (uint64_t i = client->index; i < keys && !error; i += client->load->processes)
        error = execute(client, generator_request(&client->generator, TRACE_SET, keys - 1 - i));
    return error;
}

static int generate(struct client *client, uint64_t requests, uint64_t deadline)
{
    int error = 0;
    for (uint64_t i = 0; i < requests && !error; i++) {
        if (deadline && i % REQUESTS_PER_CLOCK_CHECK == 0 && clock_now() >= deadline)
            break;
        error = execute(client, generator_next(&client->generator));
    }
    return error;
}

static int obey(struct client *client, const struct order *order)
{
    switch (order->kind) {
    case ORDER_REQUEST:
        return execute_sent(client, order->request);
    case ORDER_PRELOAD:
        return preload(client);
    case ORDER_GENERATE:
        return generate(client, order->limit.requests, order->limit.deadline);
    case ORDER_REPLY:
        worker_reply(client->worker);
        break;
    }
    return 0;
}

static int serve(struct worker *worker, unsigned index, void *shared, void *context)
{
    const struct load *load = context;
    struct client client = {.load = load, .index = index, .worker = worker, .shared = shared};
    int error = driver_open(&client.driver, load->socket_path, &client.shared->tally);
    if (error)
        return error;
    if (load->workload)
        generator_init(&client.generator, load->workload, index, load->processes);
    worker_reply(worker);

    struct order order;
    while (!error && worker_receive(worker, &order, sizeof order))
        error = obey(&client, &order);
    driver_close(&client.driver);
    return error;
}

int load_start(const char *socket_path, unsigned processes, const struct workload *workload,
               struct load **out)
{
    /* Tried here first, so that a wrong socket gets one complaint and not one from each process. */
    hc_client *probe;
    int error = driver_connect(socket_path, &probe);
    if (error)
        return error;
    hc_close(probe);

    struct load *load = malloc(sizeof *load);
    if (!load)
        return complain(-ENOMEM, "out of memory");
    *load = (struct load){.socket_path = socket_path, .workload = workload, .processes = processes};
    struct workers_plan plan = {
        .count = processes, .shared_size = sizeof(struct shared), .body = serve, .context = load};
    error = workers_start(&plan, &load->workers);
    if (!error)
        error = workers_wait(load->workers, processes, NULL);
    if (error)
        load_stop(load);
    else
        *out = load;
    return error;
}

void load_stop(struct load *load)
{
    if (!load)
        return;
    workers_stop(load->workers);
    free(load);
}

static void show_progress(void *context)
{
    const struct load *load = context;
    uint64_t done = 0;
    for (unsigned i = 0; i < load->processes; i++) {
        struct shared *shared = workers_shared(load->workers, i);
        done += atomic_load_explicit(&shared->progress, memory_order_relaxed);
    }
    double seconds = clock_seconds_since(load->phase_start);
    if (load->expected)
        progress_show("%s requests in %.0f s (%.0f%%)", show_count(done).text, seconds,
                      100 * (double)done / (double)load->expected);
    else
        progress_show("%s requests in %.0f s", show_count(done).text, seconds);
}

static int send_order(struct load *load, unsigned index, const struct order *order)
{
    if (!load->phase_start)
        load->phase_start = clock_now();
    return workers_send(load->workers, index, order, sizeof *order);
}

static int send_to_all(struct load *load, enum order_kind kind)
{
    int error = 0;
    for (unsigned i = 0; i < load->processes && !error; i++)
        error = send_order(load, i, &(struct order){.kind = kind});
    return error;
}

int load_send(struct load *load, const struct trace_request *request)
{
    /* Seeded apart from the cache's own hash, so that a process's keys spread over the whole index. */
    unsigned index =
        (unsigned)(XXH3_64bits_withSeed(request->key, request->key_size, RANDOM_STEP) % load->processes);
    int error = send_order(load, index, &(struct order){.kind = ORDER_REQUEST, .request = *request});
    if (++load->sent % REQUESTS_PER_PROGRESS == 0)
        show_progress(load);
    return error ? error : workers_send(load->workers, index, request->key, request->key_size);
}

int load_collect(struct load *load, struct tally *tally)
{
    int error = send_to_all(load, ORDER_REPLY);
    if (!error)
        error = workers_wait(load->workers, load->processes, show_progress);
    progress_clear();
    if (error)
        return error;

    tally->seconds += clock_seconds_since(load->phase_start);
    for (unsigned i = 0; i < load->processes; i++) {
        struct shared *shared = workers_shared(load->workers, i);
        tally_merge(tally, &shared->tally);
        shared->tally = (struct tally){0};
        atomic_store_explicit(&shared->progress, 0, memory_order_relaxed);
    }
    load->phase_start = 0;
    load->expected = 0;
    return 0;
}

int load_preload(struct load *load, struct tally *tally)
{
    load->expected = load->workload->keys;
    int error = send_to_all(load, ORDER_PRELOAD);
    return error ? error : load_collect(load, tally);
}

int load_generate(struct load *load, uint64_t requests, uint64_t nanoseconds, struct tally *tally)
{
    load->expected = requests;
    struct order order = {.kind = ORDER_GENERATE,
                          .limit.deadline = nanoseconds ? clock_now() + nanoseconds : 0};
    int error = 0;
    for (unsigned i = 0; i < load->processes && !error; i++) {
        uint64_t share = requests / load->processes + (i < requests % load->processes);
        order.limit.requests = requests ? share : UINT64_MAX;
        error = send_order(load, i, &order);
    }
    return error ? error : load_collect(load, tally);
}
