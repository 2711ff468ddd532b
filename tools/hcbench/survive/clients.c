/* What a stopped client and a crowd of idle ones cost the daemon and the other clients. */
#include "tools/hcbench/survive/survive.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>

/* Small, so that the cache turns over while a client is stopped. */
#define MEMORY (UINT64_C(64) << 20)

/* More bytes of values than there is memory, so every later set evicts. */
static int start_full(struct site *site, const struct survive_options *options, uint64_t processes)
{
    int error = site_start(site, options, MEMORY, processes);
    return error ? error : crew_fill(site->crew, MEMORY / CREW_VALUE_SIZE);
}

static int time_slice(struct crew *crew, enum crew_task task, uint64_t slice, struct series *rates)
{
    double rate = 0;
    int error = crew_time(crew, task, slice, &rate);
    series_add(rates, rate);
    return error;
}

/* Without, with, with, without, and so on: neither trial always follows the other. */
static bool is_with(unsigned step)
{
    return (step + 1) / 2 % 2;
}

static int time_beside_stopped(struct crew *others, struct crew *victim, uint64_t slice, struct series *rates)
{
    int error = crew_freeze(victim);
    if (!error)
        error = time_slice(others, CREW_SETS_AND_GETS, slice, rates);
    return error ? error : crew_thaw(victim);
}

int survive_stopped_client(const struct survive_options *options, struct survive_results *results)
{
    struct site site = {0};
    struct crew *victim = NULL;
    int error = start_full(&site, options, options->processes);
    if (!error)
        error = crew_start(daemon_socket(site.daemon), 1, &victim);
    for (unsigned step = 0; step < 2 * options->rounds && !error; step++) {
        progress_show("round %u: a stopped client", step / 2 + 1);
        if (is_with(step))
            error = time_beside_stopped(site.crew, victim, options->slice, &results->trials[ONE_STOPPED]);
        else
            error = time_slice(site.crew, CREW_SETS_AND_GETS, options->slice, &results->trials[NONE_STOPPED]);
    }
    crew_stop(victim);
    return site_stop(&site, error);
}

static int attach_crowd(const struct daemon *daemon, unsigned clients, struct crew **crowd,
                        struct survive_results *results)
{
    int error = crew_start(daemon_socket(daemon), (clients - 1) / CREW_MAX_CLIENTS + 1, crowd);
    uint64_t bytes_before = daemon_shared_bytes(daemon);
    double seconds = 0;
    for (unsigned done = 0; done < clients && !error; done += CREW_MAX_CLIENTS) {
        progress_show("attaching clients: %u of %u", done, clients);
        unsigned count = clients - done < CREW_MAX_CLIENTS ? clients - done : CREW_MAX_CLIENTS;
        error = crew_add_idle(*crowd, done / CREW_MAX_CLIENTS, count, &seconds);
    }
    results->idle_bytes = ((double)daemon_shared_bytes(daemon) - (double)bytes_before) / clients;
    results->attach_seconds = seconds / clients;
    return error;
}

static int pause_for(uint64_t nanoseconds)
{
    struct timespec left = {.tv_sec = (time_t)(nanoseconds / SECOND),
                            .tv_nsec = (long)(nanoseconds % SECOND)};
    while (!process_interrupted())
        if (nanosleep(&left, &left) == 0)
            return 0;
    return -EINTR;
}

static int watch_idle_daemon(const struct daemon *daemon, uint64_t idle_time, double *percent)
{
    progress_clear();
    progress_show("watching the idle daemon");
    double before = 0;
    double after = 0;
    int error = pause_for(idle_time / 4); /* it finishes what the last writes left for it */
    uint64_t start = clock_now();
    if (!error)
        error = daemon_cpu_seconds(daemon, &before);
    if (!error)
        error = pause_for(idle_time);
    if (!error)
        error = daemon_cpu_seconds(daemon, &after);
    *percent = 100 * (after - before) / clock_seconds_since(start);
    return error;
}

/* Two daemons, alike but for the crowd, let the rounds interleave without its coming and going. */
int survive_idle_clients(const struct survive_options *options, struct survive_results *results)
{
    struct site quiet = {0};
    struct site crowded = {0};
    struct crew *crowd = NULL;
    int error = start_full(&quiet, options, 1);
    if (!error)
        error = start_full(&crowded, options, 1);
    if (!error)
        error = attach_crowd(crowded.daemon, (unsigned)options->clients, &crowd, results);
    if (!error)
        error = watch_idle_daemon(crowded.daemon, options->idle_time, &results->idle_percent);
    for (unsigned step = 0; step < 2 * options->rounds && !error; step++) {
        progress_show("round %u: idle clients", step / 2 + 1);
        error = time_slice(is_with(step) ? crowded.crew : quiet.crew, CREW_SETS, options->slice,
                           &results->trials[is_with(step) ? WITH_IDLE : WITHOUT_IDLE]);
    }
    crew_stop(crowd);
    return site_stop(&quiet, site_stop(&crowded, error));
}
