/*
 * Times peers under one method. Two worker processes stay attached to every store for the whole run, and are
 * told in turn what to measure, so that no slice pays for attaching or for first touching its pages.
 */
#ifndef HCBENCH_CONTEST_H
#define HCBENCH_CONTEST_H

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

void outcome_add(struct outcome *sum, const struct outcome *part);

struct contest;

/* Starts and fills the stores that `trials` need. Complains on failure. */
int contest_start(const struct contest_options *options, const struct trial *trials, size_t count,
                  struct contest **out);

/*
 * Runs one of those trials for a slice. A wrong value fails it, and so does a miss in any but a look-aside.
 */
int contest_time(struct contest *contest, const struct trial *trial, struct outcome *out);

/* NULL is fine. */
void contest_stop(struct contest *contest);

#endif
