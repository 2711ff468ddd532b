/* What the experiments of `hcbench flash` share. They all complain on failure. */
#ifndef HCBENCH_FLASH_BENCH_H
#define HCBENCH_FLASH_BENCH_H

#include "tools/hcbench/harness/daemon.h"
#include "tools/hcbench/terminal/figures.h"

#define MEBIBYTE (UINT64_C(1) << 20)
#define SECONDS_A_DAY 86400

struct bench {
    struct daemon_options daemon;
    const char *workloads; /* a folder, or NULL */
    double scale;          /* of durations and numbers of requests */
    bool json;
    json_t *details; /* of the experiment that is running */
    uint64_t wrong_values;
};

/* Reports a quantity that a figure was made from. */
void bench_detail(struct bench *bench, const char *subject, const char *name, double value);

/* Fills in the value, or the reason for skipping it, of each of its figures. */
typedef int experiment(struct bench *bench, struct figure *figures);

experiment measure_speed;                                                             /* speed.c */
experiment measure_filter, measure_block_cache, measure_small_writes, measure_budget; /* costs.c */
experiment measure_small_dram;
experiment measure_small_misses, measure_extstore; /* misses.c */

#endif
