/*
 * Times peers under one method. Two worker processes stay attached to every store for the whole run, and are
 * told in turn what to measure, so that no slice pays for attaching or for first touching its pages.
 */
#ifndef HCBENCH_CONTEST_H
#define HCBENCH_CONTEST_H

#include "tools/hcbench/peers/peer.h"

#define CONTEST_EXPONENT 0.99
#define CONTEST_PROCESSES 2
#define CONTEST_MAX_KEYS 100000000

enum task {
    TASK_GET,     /* Zipf, in a store that holds every key */
    TASK_GET_HOT, /* one key, in the same store */
    TASK_SET,     /* new keys, in another store, which is full from the start if it evicts */
};

struct trial {
    const struct peer *peer;
    enum task task;
    unsigned processes;
};

struct contest_options {
    uint64_t keys;
    uint64_t seed;
    uint64_t slice; /* nanoseconds for which a trial is timed */
    struct daemon_options daemon;
};

struct contest;

/* Starts and fills the stores that `trials` need. Complains on failure. */
int contest_start(const struct contest_options *options, const struct trial *trials, size_t count,
                  struct contest **out);

/* Runs one of those trials for a slice, giving operations a second. Any miss or wrong value fails it. */
int contest_time(struct contest *contest, const struct trial *trial, double *rate);

/* NULL is fine. */
void contest_stop(struct contest *contest);

#endif
