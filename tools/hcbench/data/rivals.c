/* The parts in which processes compete: many miss one key, and many add to one counter. */
#include "tools/hcbench/clock.h"
#include "tools/hcbench/data/parts.h"
#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/harness/workers.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#define MISSERS 32
#define LOAD_MICROSECONDS 50000
#define ADDERS 8
#define KILLS_PER_ROUND 10

static int load_slowly(void *loads, const void *key, size_t key_size, hc_load *load)
{
    ++*(uint64_t *)loads;
    usleep(LOAD_MICROSECONDS);
    return hc_load_value(load, key, key_size, 0);
}

/* An order is a key. A worker's block counts its loads of that key. */
static int miss(struct worker *worker, unsigned index, void *loads, void *client)
{
    (void)index;
    for (uint64_t key; worker_receive(worker, &key, sizeof key); worker_reply(worker)) {
        hc_handle *value;
        *(uint64_t *)loads = 0;
        int error = hc_get_or_load(client, HC_DEFAULT_POOL, &key, sizeof key, 0, load_slowly, loads, &value);
        if (error)
            return data_check(error, "hc_get_or_load");
        hc_handle_release(value);
    }
    return 0;
}

static int stampede_once(struct workers *workers, uint64_t key, uint64_t *most_loads)
{
    uint64_t loads = 0;
    int error = 0;
    for (unsigned i = 0; i < MISSERS && !error; i++)
        error = workers_send(workers, i, &key, sizeof key);
    if (!error)
        error = workers_wait(workers, MISSERS, NULL);
    for (unsigned i = 0; i < MISSERS && !error; i++)
        loads += *(uint64_t *)workers_shared(workers, i);
    *most_loads = loads > *most_loads ? loads : *most_loads;
    return error;
}

int data_stampede(struct data_run *run, hc_client *client)
{
    struct workers *workers = NULL;
    uint64_t loads = 0;
    int error = workers_start(&(struct workers_plan){MISSERS, sizeof loads, miss, client}, &workers);
    for (uint64_t round = 0; round < run->rounds && !error; round++)
        error = stampede_once(workers, round, &loads);
    workers_stop(workers);
    run->wrong += loads != 1;
    data_add(run, (struct figure){"stampede", "loads of a key that 32 processes miss, at worst", FIGURE_RATIO,
                                  FIGURE_AT_MOST, 1, (double)loads, NULL});
    return error;
}

/* Shared with the adders. The counter must end between the two. */
struct additions {
    _Atomic int64_t begun, acknowledged;
};

static int start_adder(hc_client *client, struct additions *additions, struct process *out)
{
    int result = process_fork(out);
    if (result != 0)
        return result < 0 ? result : 0;
    for (;;) {
        atomic_fetch_add(&additions->begun, 1);
        if (data_check(hc_increment(client, HC_DEFAULT_POOL, "counter", 7, 1, 0, NULL), "hc_increment"))
            _exit(1);
        atomic_fetch_add(&additions->acknowledged, 1);
    }
}

/* The last adder is the one that is killed, again and again. */
static int add_amid_kills(const struct data_run *run, hc_client *client, struct additions *additions)
{
    struct process adders[ADDERS + 1] = {0};
    int error = 0;
    for (unsigned i = 0; i <= ADDERS && !error; i++)
        error = start_adder(client, additions, &adders[i]);
    for (uint64_t kills = 0; kills < run->rounds * KILLS_PER_ROUND && !error; kills++) {
        usleep((useconds_t)(run->slice / KILLS_PER_ROUND / 1000));
        process_kill(&adders[ADDERS]);
        error = process_interrupted() ? -EINTR : start_adder(client, additions, &adders[ADDERS]);
    }
    for (unsigned i = 0; i <= ADDERS; i++) {
        if (!error && !process_running(&adders[i]))
            error = process_complain(&adders[i], "an adding process", NULL);
        process_kill(&adders[i]);
    }
    return error;
}

int data_counter(struct data_run *run, hc_client *client)
{
    struct additions *additions =
        mmap(NULL, sizeof *additions, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (additions == MAP_FAILED)
        return complain(-ENOMEM, "out of memory");
    int64_t counter = 0;
    int error = add_amid_kills(run, client, additions);
    if (!error)
        error =
            data_check(hc_increment(client, HC_DEFAULT_POOL, "counter", 7, 0, 0, &counter), "hc_increment");
    int64_t acknowledged = additions->acknowledged;
    if (!error && counter > additions->begun)
        error = complain(-EBADMSG, "the counter is more than the increments that were begun");
    munmap(additions, sizeof *additions);
    run->wrong += counter < acknowledged;
    double lost =
        counter < acknowledged ? 100.0 * (double)(acknowledged - counter) / (double)acknowledged : 0;
    data_add(run,
             (struct figure){"counter", "increments lost by 8 processes amid kills", FIGURE_PERCENT,
                             FIGURE_AT_MOST, 0, lost, acknowledged ? NULL : "none was made in the time"});
    return error;
}
