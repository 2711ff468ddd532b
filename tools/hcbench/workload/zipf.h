/* Draws ranks from a Zipf distribution in constant time and memory. */
#ifndef HCBENCH_ZIPF_H
#define HCBENCH_ZIPF_H

#include "tools/hcbench/workload/random.h"

struct zipf {
    double count;
    double exponent;
    double area_low, area_high;
    double sure_distance;
};

/* `count` is at least 1. An exponent of 0 is uniform. */
struct zipf zipf_make(uint64_t count, double exponent);

/* Rank r, from 0 to count - 1, comes with a probability proportional to (r + 1) ^ -exponent. */
uint64_t zipf_draw(const struct zipf *zipf, struct random *random);

#endif
