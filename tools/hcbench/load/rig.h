/* A daemon with client processes on it: what the commands that measure hit ratios start from. */
#ifndef HCBENCH_RIG_H
#define HCBENCH_RIG_H

#include "tools/hcbench/harness/daemon.h"
#include "tools/hcbench/load/load.h"

struct rig {
    struct daemon *daemon;
    struct load *load;
};

/* `rig` must be zeroed. Call rig_stop() even if this fails. */
static inline int rig_start(struct rig *rig, const struct daemon_options *options, uint64_t processes,
                            const struct workload *workload)
{
    int error = daemon_start(options, &rig->daemon);
    return error ? error : load_start(daemon_socket(rig->daemon), (unsigned)processes, workload, &rig->load);
}

/* Returns `error`, the run's own, or else that of daemon_stop(). */
static inline int rig_stop(struct rig *rig, int error)
{
    load_stop(rig->load);
    int daemon_error = daemon_stop(rig->daemon);
    return error ? error : daemon_error;
}

#endif
