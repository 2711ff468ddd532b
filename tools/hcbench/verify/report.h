/* What the runs of one command have checked and found, added up over their profiles. */
#ifndef HCBENCH_VERIFY_REPORT_H
#define HCBENCH_VERIFY_REPORT_H

#include "tools/hcbench/verify/oracle/board.h"
#include "tools/hcbench/verify/profiles.h"

struct report {
    uint64_t seed, clients, keys;
    uint64_t started_at;
    uint64_t tallies[TALLY_COUNT];
    size_t profile_count;
    char profiles[MAX_PROFILES][PROFILE_TITLE_SIZE];
    char violation[VIOLATION_SIZE]; /* of the last profile; empty if there is none */
};

/* The name of a tally without which a run has proved too little, or NULL if none of those is 0. */
const char *missing_coverage(const struct board *board);

void report_add(struct report *report, const struct profile *profile, const struct board *board);
int report_print(const struct report *report, bool json);

#endif
