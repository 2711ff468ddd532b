/*
 * What the options come to: sizes, pools and flash. Making a plan touches nothing, so it also checks a
 * configuration.
 */
#ifndef DAEMON_LIFECYCLE_PLAN_H
#define DAEMON_LIFECYCLE_PLAN_H

#include "daemon/config/options.h"
#include "daemon/flash/plan.h"

struct plan {
    struct arena_geometry geometry;
    uint32_t max_clients;
    unsigned pool_count;
    struct pool_definition pools[MAX_POOLS]; /* the default one first */
    struct flash_plan flash;
    uint64_t dram_memory; /* the arena and the ledger */
};

/* Logs the cause of a failure. The plan points into the options. */
int plan_make(const struct options *options, struct plan *out);

#endif
