#include "navy/driver/latency.h"

#include <sys/param.h>

#include "navy/units.h"

#define STEPS (1u << LATENCY_STEPS_LOG2)

void latency_add(struct latency *latency, uint64_t microseconds)
{
    uint64_t value = MIN(microseconds, UINT32_MAX);
    unsigned shift = ceiling_log2(value / (2 * STEPS) + 1);

    latency->counts[shift * STEPS + (value >> shift)]++;
    latency->total++;
}

static uint64_t highest_in(unsigned bucket)
{
    unsigned shift = MAX(bucket / STEPS, 1) - 1;

    return ((uint64_t)(bucket - shift * STEPS + 1) << shift) - 1;
}

uint64_t latency_percentile(const struct latency *latency, unsigned thousandths)
{
    uint64_t wanted = (latency->total * thousandths + 999) / 1000;
    uint64_t seen = 0;

    for (unsigned bucket = 0; bucket < LATENCY_BUCKETS; bucket++) {
        seen += latency->counts[bucket];
        if (seen >= wanted)
            return highest_in(bucket);
    }
    return 0;
}
