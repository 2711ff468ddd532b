/* What a run counted, and its report as text or JSON. Zeroed, a tally is empty. */
#ifndef HCBENCH_TALLY_H
#define HCBENCH_TALLY_H

#include "tools/hcbench/load/histogram.h"

#include <jansson.h>

/* How a call to the library ended. */
enum outcome {
    OUTCOME_DRAM_HIT,
    OUTCOME_FLASH_HIT,
    OUTCOME_MISS,
    OUTCOME_SET,
    OUTCOME_REMOVE,
    OUTCOME_COUNT
};

enum failure {
    FAILURE_WRONG_VALUE,
    FAILURE_VALUE_TOO_LARGE,
    FAILURE_KEY_TOO_LONG,
    FAILURE_NO_MEMORY,
    FAILURE_TIMED_OUT,
    FAILURE_OTHER,
    FAILURE_COUNT
};

struct tally {
    double seconds;
    uint64_t requests; /* a look-aside miss is one request and two calls */
    uint64_t outcomes[OUTCOME_COUNT];
    uint64_t failures[FAILURE_COUNT];
    uint64_t value_limit; /* the cache's, once a value was over it */
    int other_error;      /* one of those counted as FAILURE_OTHER */
    struct histogram latencies[OUTCOME_COUNT];
};

/* Adds everything, seconds included. */
void tally_merge(struct tally *into, const struct tally *from);

/* These print to standard output. */
void tally_print(const struct tally *tally);
void tally_print_hits(const struct tally *tally, const char *label);
void tally_print_failures(const struct tally *tally);

json_t *tally_json(const struct tally *tally);

#endif
