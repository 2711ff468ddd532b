/* The parts of `hcbench data`. Each gets a private daemon, adds its figures, and complains if it fails. */
#ifndef HCBENCH_DATA_PARTS_H
#define HCBENCH_DATA_PARTS_H

#include "client/hcclient.h"
#include "tools/hcbench/harness/daemon.h"
#include "tools/hcbench/terminal/figures.h"

#define MAX_DATA_FIGURES 24
#define COMPACT_POOL_NAME "compact"
#define COMPACT_POOL_BYTES (8 << 20)

struct data_run {
    struct daemon_options daemon;
    const char *only;
    uint64_t rounds;
    uint64_t slice; /* nanoseconds */
    uint64_t keys;
    uint64_t wrong; /* broken promises, as against missed speeds */
    struct figure figures[MAX_DATA_FIGURES];
    size_t figure_count;
};

void data_add(struct data_run *run, struct figure figure);
/* Complains that `call` failed, if it did. Returns 0 or that error. */
int data_check(ssize_t result, const char *call);

int data_large_values(struct data_run *run, hc_client *client);
int data_maps(struct data_run *run, hc_client *client);
int data_compact(struct data_run *run, hc_client *client);
int data_objects(struct data_run *run, hc_client *client);
int data_stampede(struct data_run *run, hc_client *client);
int data_counter(struct data_run *run, hc_client *client);

#endif
