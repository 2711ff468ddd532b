#include "tools/hcbench/survive/crew.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/harness/workers.h"
#include "tools/hcbench/load/driver.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/terminal/output.h"
#include "tools/hcbench/workload/value.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#define BATCH 256 /* sets between two looks at the clock */
#define LEAD_IN_DIVISOR 4
#define NUMBERS_BITS 48 /* each process draws new keys from a range of its own */

struct crew {
    const char *socket_path;
    unsigned processes;
    struct workers *workers;
};

enum order_kind {
    ORDER_REPLY,
    ORDER_FILL,
    ORDER_CHECK,
    ORDER_TIME,
    ORDER_WRITE_UNTIL_THAWED,
    ORDER_ADD_IDLE
};

struct order {
    enum order_kind kind;
    enum crew_task task;
    uint64_t count;
    uint64_t start, end;
};

/* Shared with the parent. */
struct post {
    pid_t id;
    double result;
    atomic_bool thawed; /* the parent sets it while the process is stopped */
};

struct member {
    const struct crew *crew;
    struct worker *worker;
    struct post *post;
    hc_client *client;
    uint64_t next_number;
};

struct key {
    uint64_t halves[2];
};
_Static_assert(sizeof(struct key) == CREW_KEY_SIZE, "as reported");

static struct key make_key(uint64_t number)
{
    return (struct key){{number, random_mix(number)}};
}

static int set_item(hc_client *client, uint64_t number)
{
    struct key key = make_key(number);
    char value[CREW_VALUE_SIZE];
    value_fill(&key, sizeof key, value, sizeof value);
    int error = hc_set(client, HC_DEFAULT_POOL, &key, sizeof key, value, sizeof value, 0);
    return error ? complain(error, "hc_set failed: %s", hc_strerror(error)) : 0;
}

/* Returns 1 for a hit and 0 for a miss. */
static int get_item(hc_client *client, uint64_t number)
{
    struct key key = make_key(number);
    char value[CREW_VALUE_SIZE];
    ssize_t size = hc_get(client, &key, sizeof key, value, sizeof value);
    if (size < 0)
        return size == -ENOENT ? 0 : complain((int)size, "hc_get failed: %s", hc_strerror((int)size));
    if (size != sizeof value || !value_matches(&key, sizeof key, value, sizeof value))
        return complain(-EBADMSG, "a hit had the wrong bytes");
    return 1;
}

static int fill(const struct member *member, uint64_t count)
{
    int error = 0;
    for (uint64_t number = 0; number < count && !error; number++)
        error = set_item(member->client, number);
    return error;
}

static int check(const struct member *member, uint64_t count)
{
    uint64_t found = 0;
    for (uint64_t number = 0; number < count; number++) {
        int result = get_item(member->client, number);
        if (result < 0)
            return result;
        found += (uint64_t)result;
    }
    if (found < count)
        return complain(-ENOENT, "the cache lost %s of %s items, so the times of its restarts mean nothing",
                        show_count(count - found).text, show_count(count).text);
    return 0;
}

/* Returns the number of operations. */
static int run_batch(struct member *member, enum crew_task task)
{
    for (int i = 0; i < BATCH; i++) {
        int result = set_item(member->client, member->next_number++);
        if (result == 0 && task == CREW_SETS_AND_GETS)
            result = get_item(member->client, member->next_number - BATCH);
        if (result < 0)
            return result;
    }
    return task == CREW_SETS ? BATCH : 2 * BATCH;
}

static int run_until(struct member *member, enum crew_task task, uint64_t deadline)
{
    uint64_t start = clock_now();
    double operations = 0;
    do {
        int result = run_batch(member, task);
        if (result < 0)
            return result;
        operations += result;
    } while (clock_now() < deadline);
    member->post->result = operations / clock_seconds_since(start);
    return 0;
}

static int time_task(struct member *member, const struct order *order)
{
    int error = run_until(member, order->task, order->start);
    return error ? error : run_until(member, order->task, order->end);
}

/* A set that was waiting for the daemon when the process stopped may rightly time out, so none is checked. */
static void set_until_thawed(struct member *member)
{
    while (!atomic_load(&member->post->thawed)) {
        struct key key = make_key(member->next_number++);
        char value[CREW_VALUE_SIZE];
        value_fill(&key, sizeof key, value, sizeof value);
        hc_set(member->client, HC_DEFAULT_POOL, &key, sizeof key, value, sizeof value, 0);
    }
}

/* Replies once more than other orders do: when it is ready to be stopped. */
static int write_until_thawed(struct member *member)
{
    struct key key = make_key(member->next_number++);
    hc_handle *handle;
    int error = hc_allocate(member->client, HC_DEFAULT_POOL, &key, sizeof key, CREW_VALUE_SIZE, 0, &handle);
    if (error)
        return complain(error, "hc_allocate failed: %s", hc_strerror(error));
    memset(hc_handle_data_mut(handle), 0, CREW_VALUE_SIZE / 2);
    worker_reply(member->worker);
    set_until_thawed(member);
    value_fill(&key, sizeof key, hc_handle_data_mut(handle), CREW_VALUE_SIZE);
    error = hc_insert_or_replace(member->client, handle);
    hc_handle_release(handle);
    return error ? complain(error, "the stopped client cannot finish its write: %s", hc_strerror(error)) : 0;
}

/* The clients stay attached until the process ends. */
static int add_idle(struct member *member, uint64_t count)
{
    member->post->result = 0;
    int result = 0;
    for (uint64_t i = 0; i < count && result >= 0; i++) {
        hc_client *client;
        uint64_t start = clock_now();
        result = driver_connect(member->crew->socket_path, &client);
        member->post->result += clock_seconds_since(start);
        if (result == 0)
            result = set_item(client, member->next_number);
        if (result == 0)
            result = get_item(client, member->next_number++);
    }
    return result < 0 ? result : 0;
}

static int obey(struct member *member, const struct order *order)
{
    switch (order->kind) {
    case ORDER_FILL:
        return fill(member, order->count);
    case ORDER_CHECK:
        return check(member, order->count);
    case ORDER_TIME:
        return time_task(member, order);
    case ORDER_WRITE_UNTIL_THAWED:
        return write_until_thawed(member);
    case ORDER_ADD_IDLE:
        return add_idle(member, order->count);
    case ORDER_REPLY:
        break;
    }
    return 0;
}

static int serve(struct worker *worker, unsigned index, void *shared, void *context)
{
    (void)index;
    struct member member = {.crew = context, .worker = worker, .post = shared};
    member.post->id = getpid();
    member.next_number = random_mix((uint64_t)getpid()) << NUMBERS_BITS | UINT64_C(1) << (NUMBERS_BITS - 1);
    int error = driver_connect(member.crew->socket_path, &member.client);
    struct order order;
    while (!error && worker_receive(worker, &order, sizeof order)) {
        error = obey(&member, &order);
        if (!error)
            worker_reply(worker);
    }
    return error;
}

static struct post *post_of(const struct crew *crew, unsigned process)
{
    return workers_shared(crew->workers, process);
}

/*
 * To the processes from `first` up to `end`. Workers are awaited from the start, so earlier ones just reply.
 */
static int give_order(struct crew *crew, unsigned first, unsigned end, struct order order)
{
    const struct order reply = {.kind = ORDER_REPLY};
    int error = 0;
    for (unsigned i = 0; i < end && !error; i++)
        error = workers_send(crew->workers, i, i < first ? &reply : &order, sizeof order);
    return error ? error : workers_wait(crew->workers, end, NULL);
}

int crew_start(const char *socket_path, unsigned processes, struct crew **out)
{
    struct crew *crew = calloc(1, sizeof *crew);
    if (!crew)
        return complain(-ENOMEM, "out of memory");
    *crew = (struct crew){.socket_path = socket_path, .processes = processes};
    struct workers_plan plan = {
        .count = processes, .shared_size = sizeof(struct post), .body = serve, .context = crew};
    int error = workers_start(&plan, &crew->workers);
    if (!error)
        error = give_order(crew, 0, processes, (struct order){.kind = ORDER_REPLY});
    if (error)
        crew_stop(crew);
    else
        *out = crew;
    return error;
}

void crew_stop(struct crew *crew)
{
    if (crew)
        workers_stop(crew->workers);
    free(crew);
}

int crew_fill(struct crew *crew, uint64_t count)
{
    return give_order(crew, 0, 1, (struct order){.kind = ORDER_FILL, .count = count});
}

int crew_check(struct crew *crew, uint64_t count)
{
    return give_order(crew, 0, 1, (struct order){.kind = ORDER_CHECK, .count = count});
}

int crew_time(struct crew *crew, enum crew_task task, uint64_t slice, double *rate)
{
    uint64_t start = clock_now() + slice / LEAD_IN_DIVISOR;
    struct order order = {.kind = ORDER_TIME, .task = task, .start = start, .end = start + slice};
    int error = give_order(crew, 0, crew->processes, order);
    if (error)
        return error;
    *rate = 0;
    for (unsigned i = 0; i < crew->processes; i++)
        *rate += post_of(crew, i)->result;
    return 0;
}

int crew_freeze(struct crew *crew)
{
    struct post *post = post_of(crew, 0);
    atomic_store(&post->thawed, false);
    int error = give_order(crew, 0, 1, (struct order){.kind = ORDER_WRITE_UNTIL_THAWED});
    if (error)
        return error;
    clock_nap(); /* so that the signal finds it in its loop */
    siginfo_t info;
    if (kill(post->id, SIGSTOP) < 0 || waitid(P_PID, (id_t)post->id, &info, WSTOPPED | WEXITED | WNOWAIT) < 0)
        return complain(-errno, "cannot stop a client: %s", strerror(errno));
    return 0;
}

int crew_thaw(struct crew *crew)
{
    struct post *post = post_of(crew, 0);
    atomic_store(&post->thawed, true);
    kill(post->id, SIGCONT);
    return workers_wait(crew->workers, 1, NULL);
}

int crew_add_idle(struct crew *crew, unsigned process, unsigned count, double *seconds)
{
    int error =
        give_order(crew, process, process + 1, (struct order){.kind = ORDER_ADD_IDLE, .count = count});
    if (!error)
        *seconds += post_of(crew, process)->result;
    return error;
}
