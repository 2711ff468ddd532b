/* What `hcbench memory` does to one store. Each trial has a new one, and complains on failure. */
#ifndef HCBENCH_TRIALS_H
#define HCBENCH_TRIALS_H

#include "tools/hcbench/memory/store.h"

#define DENSITY_MEMORY (UINT64_C(256) << 20)
#define SMALL_SIZE 100
#define SHIFT_MEMORY (UINT64_C(64) << 20)
#define SHIFT_SECONDS 10
#define SHIFT_HIT_PERCENT 95

struct shift {
    double seconds;     /* until a pass over the new values hit enough, or the time ran out */
    double hit_percent; /* in the last pass */
    uint64_t writes, failed_writes;
};

int trial_misses(const struct store *store, const struct daemon_options *options,
                 const struct recording *recording, struct store_counts *out);

/* Writes more values of `size` than fit, under keys of 16 bytes, and counts those that can then be found. */
int trial_density(const struct store *store, const struct daemon_options *options, uint32_t size,
                  uint64_t *items);

/*
 * Fills the cache with values of 100 bytes, and then reads 300 of 100,000 bytes in turn, writing each miss.
 */
int trial_shift(const struct store *store, const struct daemon_options *options, struct shift *out);

#endif
