#include "daemon/lifecycle/huge_pages.h"

#include <inttypes.h>
#include <pthread.h>
#include <signal.h>
#include <sys/param.h>
#include <time.h>

#include "daemon/system/log.h"

#define FIRST_BYTES (UINT64_C(128) << 20)
#define MAX_FAILURES_IN_A_ROW 64
#define HOLES_WAIT_SECONDS 2

/* A process serves one arena at a time. */
static struct {
    pthread_t thread;
    pthread_mutex_t mutex;
    pthread_cond_t told_to_stop;
    bool must_stop; /* under the mutex */
    bool is_running;
    uint8_t *base;
    uint64_t size;
    int descriptor;
    uint64_t *published; /* in the ledger; the thread is its only writer */
} maker = {.mutex = PTHREAD_MUTEX_INITIALIZER, .told_to_stop = PTHREAD_COND_INITIALIZER};

void huge_pages_make_first(struct store *store)
{
    store->ledger.header->huge_page_bytes =
        shared_memory_collapse(store->arena.base, MIN(store->arena.geometry.size, FIRST_BYTES));
}

/* A huge page would fill the holes in it, so none is made while slabs are given back to the host. */
static bool may_go_on(void)
{
    pthread_mutex_lock(&maker.mutex);
    while (!maker.must_stop && shared_memory_holes(maker.descriptor) > 0) {
        struct timespec deadline = {.tv_sec = time(NULL) + HOLES_WAIT_SECONDS};

        pthread_cond_timedwait(&maker.told_to_stop, &maker.mutex, &deadline);
    }

    bool goes_on = !maker.must_stop;

    pthread_mutex_unlock(&maker.mutex);
    return goes_on;
}

/* From the start, since nothing records which pages an earlier run got. Asking for those again is quick. */
static void *make_the_rest(void *unused)
{
    uint64_t made = 0;
    unsigned failures = 0;

    for (uint64_t offset = 0; offset < maker.size && failures < MAX_FAILURES_IN_A_ROW;
         offset += HUGE_PAGE_SIZE) {
        if (!may_go_on())
            return unused;

        uint64_t got = shared_memory_collapse(maker.base + offset, HUGE_PAGE_SIZE);

        failures = got > 0 ? 0 : failures + 1;
        made += got;
        if (made > __atomic_load_n(maker.published, __ATOMIC_RELAXED))
            __atomic_store_n(maker.published, made, __ATOMIC_RELAXED);
    }
    log_info("finished making huge pages: %" PRIu64 " of the arena's %" PRIu64 " MiB have them", made >> 20,
             maker.size >> 20);
    return unused;
}

/* Signals are for the main thread, except the one for a ledger that has been truncated. */
static int start_thread(void)
{
    sigset_t blocked, usual;

    sigfillset(&blocked);
    sigdelset(&blocked, SIGBUS);
    pthread_sigmask(SIG_SETMASK, &blocked, &usual);

    int error = pthread_create(&maker.thread, NULL, make_the_rest, NULL);

    pthread_sigmask(SIG_SETMASK, &usual, NULL);
    return -error;
}

void huge_pages_start(struct store *store)
{
    maker.base = (uint8_t *)store->arena.base;
    maker.size = store->arena.geometry.size / HUGE_PAGE_SIZE * HUGE_PAGE_SIZE;
    maker.descriptor = store->arena_descriptor;
    maker.published = &store->ledger.header->huge_page_bytes;
    maker.must_stop = false;
    if (maker.size <= FIRST_BYTES || *maker.published >= maker.size)
        return;

    int error = start_thread();

    maker.is_running = error == 0;
    if (error < 0)
        log_warning("cannot start the thread that makes huge pages: %s", strerror(-error));
}

void huge_pages_stop(void)
{
    if (!maker.is_running)
        return;
    pthread_mutex_lock(&maker.mutex);
    maker.must_stop = true;
    pthread_cond_signal(&maker.told_to_stop);
    pthread_mutex_unlock(&maker.mutex);
    pthread_join(maker.thread, NULL);
    maker.is_running = false;
}
