/* The workers' side of a contest: the keys, and the loops that are timed. */
#ifndef HCBENCH_RUNNER_H
#define HCBENCH_RUNNER_H

#include "tools/hcbench/compare/trial.h"

#define MAX_THREADS 2

enum store_kind {
    STORE_FOR_GETS,
    STORE_FOR_SETS,
    STORE_FOR_LOOK_ASIDE
};

struct store {
    const struct peer *peer;
    enum store_kind kind;
    uint64_t memory;
    void *state;
    uint64_t next_new_key; /* in the first worker, the only one that sets */
    /* A store has streams of its own, so that each gets the same requests. */
    struct generator generators[MAX_THREADS];
};

/* Whole keys, so that fetching the next one is no cache miss. */
struct sequences {
    struct peer_key *zipf;
    struct peer_key *uniform; /* NULL unless it is wanted */
    size_t size;
};

/* One worker's state. */
struct runner {
    const struct contest_options *options;
    const struct sequences *sequences;
    unsigned index;
    size_t positions[MAX_THREADS];
    char *value; /* as large as any that the workload writes */
};

int sequences_make(const struct contest_options *options, bool with_uniform, struct sequences *out);
void sequences_free(struct sequences *sequences);

uint32_t runner_mean_value_size(const struct workload *workload);

int runner_begin(struct runner *runner);
/* These prepare a store, the first in one worker and the second in all. */
int runner_fill(struct runner *runner, struct store *store);
int runner_touch(struct runner *runner, struct store *store);

/* Works until `start`, and then measures until `end`. */
int runner_time(struct runner *runner, struct store *store, const struct trial *trial, uint64_t start,
                uint64_t end, struct outcome *out);

#endif
