/* The traffic that goes on beside the busy set. These note faults in its pool, and complain on failure. */
#ifndef HCBENCH_KEEP_PHASES_H
#define HCBENCH_KEEP_PHASES_H

#include "tools/hcbench/keep/busy.h"

#define ENOUGH_HITS 0.9

int flood_run(struct busy_set *busy, const struct phase *phase);
int churn_run(struct busy_set *busy, const struct phase *phase);
int expiry_run(struct busy_set *busy, const struct phase *phase);

struct working_set_result {
    uint64_t keys;
    unsigned passes;
    double hit_ratio; /* of the best pass */
};

/* Makes passes over the phase's keys until one has ENOUGH_HITS, or a fair number have been made. */
int working_set_run(struct busy_set *busy, const struct phase *phase, struct working_set_result *out);

#endif
