/*
 * Counts durations in buckets 3% wide. It holds no pointer, so it can live in shared memory. Zeroed, it is
 * empty.
 */
#ifndef HCBENCH_HISTOGRAM_H
#define HCBENCH_HISTOGRAM_H

#include <stdint.h>

#define HISTOGRAM_STEP_BITS 5 /* 32 buckets for each doubling */
#define HISTOGRAM_BUCKETS ((64 - HISTOGRAM_STEP_BITS + 1) << HISTOGRAM_STEP_BITS)

struct histogram {
    uint64_t count;
    uint64_t largest;
    uint64_t buckets[HISTOGRAM_BUCKETS];
};

void histogram_record(struct histogram *histogram, uint64_t value);
void histogram_merge(struct histogram *into, const struct histogram *from);

/* A value that `percent` of those recorded do not exceed, at most 1/32 above the exact one; 0 if empty. */
uint64_t histogram_percentile(const struct histogram *histogram, double percent);

#endif
