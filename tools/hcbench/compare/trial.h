/* What a contest measures and what comes of it, as both the contest and its workers know them. */
#ifndef HCBENCH_COMPARE_TRIAL_H
#define HCBENCH_COMPARE_TRIAL_H

#include "tools/hcbench/load/histogram.h"
#include "tools/hcbench/peers/peer.h"
#include "tools/hcbench/workload/workload.h"

#define CONTEST_EXPONENT 0.99
#define CONTEST_PROCESSES 2
#define CONTEST_MAX_KEYS 100000000

enum task {
    TASK_GET,         /* Zipf, in a store that holds every key */
    TASK_GET_HOT,     /* one key, in the same store */
    TASK_GET_UNIFORM, /* every key alike, in the same store */
    TASK_GET_MANY,    /* the same, PEER_MANY at a time */
    TASK_SET,         /* new keys, in another store, which is full from the start if it evicts */
    TASK_LOOK_ASIDE,  /* the options' workload, in a third store */
};

struct trial {
    const struct peer *peer;
    enum task task;
    unsigned processes;
    unsigned threads; /* in each; 0 is 1 */
    bool times_each;  /* operation, which slows it down */
};

struct contest_options {
    uint64_t keys;
    uint64_t seed;
    uint64_t slice; /* nanoseconds for which a trial is timed */
    const struct workload *workload;
    struct daemon_options daemon;
};

struct outcome {
    double rate;           /* operations a second */
    uint64_t operations;   /* with those before the timing began */
    uint64_t hits;         /* of those, in a look-aside */
    double daemon_seconds; /* spent on those */
    struct histogram latencies;
};

static inline void outcome_add(struct outcome *sum, const struct outcome *part)
{
    sum->rate += part->rate;
    sum->operations += part->operations;
    sum->hits += part->hits;
    sum->daemon_seconds += part->daemon_seconds;
    histogram_merge(&sum->latencies, &part->latencies);
}

#endif
