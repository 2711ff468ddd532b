/*
 * A histogram of durations in microseconds, exact to 16 and within a 16th above. Ready for use when zeroed.
 */
#ifndef NAVY_DRIVER_LATENCY_H
#define NAVY_DRIVER_LATENCY_H

#include <stdint.h>

#define LATENCY_STEPS_LOG2 4 /* to each doubling */
#define LATENCY_BUCKETS ((33 - LATENCY_STEPS_LOG2) << LATENCY_STEPS_LOG2)

struct latency {
    uint64_t total;
    uint64_t counts[LATENCY_BUCKETS];
};

void latency_add(struct latency *latency, uint64_t microseconds);
/* The duration that this many thousandths of the samples do not exceed; 0 if there are none. */
uint64_t latency_percentile(const struct latency *latency, unsigned thousandths);

#endif
