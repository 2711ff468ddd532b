/* The parts of `hcbench survive`. Each runs its own private daemons, and complains on failure. */
#ifndef HCBENCH_SURVIVE_H
#define HCBENCH_SURVIVE_H

#include "tools/hcbench/harness/daemon.h"
#include "tools/hcbench/survive/crew.h"
#include "tools/hcbench/terminal/figures.h"

#define SIZE_FACTOR 10 /* the large cache has so many times the items of the small one */

struct survive_options {
    uint64_t items; /* in the large cache */
    uint64_t clients;
    uint64_t processes;
    uint64_t rounds;
    uint64_t slice, idle_time; /* nanoseconds */
    struct daemon_options daemon;
};

enum survive_trial {
    /* Seconds. Each large one follows its small one. */
    FILL_SMALL,
    FILL_LARGE,
    RESTART_SMALL,
    RESTART_LARGE,
    UPGRADE_SMALL,
    UPGRADE_LARGE,
    RECOVERY_SMALL,
    RECOVERY_LARGE,
    /* Operations a second. */
    NONE_STOPPED,
    ONE_STOPPED,
    WITHOUT_IDLE,
    WITH_IDLE,
    SURVIVE_TRIAL_COUNT
};

struct survive_results {
    struct series trials[SURVIVE_TRIAL_COUNT];
    double idle_bytes;     /* of shared memory, for each client */
    double idle_percent;   /* of a core, used by the daemon */
    double attach_seconds; /* the mean */
};

int survive_restarts(const struct survive_options *options, struct survive_results *results);
int survive_stopped_client(const struct survive_options *options, struct survive_results *results);
int survive_idle_clients(const struct survive_options *options, struct survive_results *results);

/* A DRAM-only daemon with client processes. Starts zeroed; call site_stop() even if site_start() fails. */
struct site {
    struct daemon *daemon;
    struct crew *crew;
};

static inline int site_start(struct site *site, const struct survive_options *options, uint64_t memory,
                             uint64_t processes)
{
    struct daemon_options sized = options->daemon;
    sized.memory = memory;
    int error = daemon_start(&sized, &site->daemon);
    return error ? error : crew_start(daemon_socket(site->daemon), (unsigned)processes, &site->crew);
}

/* Returns `error`, the run's own, or else that of daemon_stop(). */
static inline int site_stop(struct site *site, int error)
{
    crew_stop(site->crew);
    int daemon_error = daemon_stop(site->daemon);
    return error ? error : daemon_error;
}

#endif
