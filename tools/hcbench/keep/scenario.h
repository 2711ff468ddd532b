/* One scenario, from the start of its daemon to what was found. */
#ifndef HCBENCH_KEEP_SCENARIO_H
#define HCBENCH_KEEP_SCENARIO_H

#include "tools/hcbench/keep/plan.h"

#include <jansson.h>

struct scenario {
    struct plan plan; /* the caller draws its cache */
    struct findings findings;
    uint64_t pool_bytes, pool_slots;
};

/* Complains on failure. A fault of the cache's is a finding, and no failure. */
int scenario_run(struct scenario *scenario, const struct daemon_options *options);

/* Its settings and its phases, as an array of lines. */
json_t *scenario_describe(const struct scenario *scenario);

#endif
