/* SplitMix64: fast, seedable and good enough for choosing keys. */
#ifndef HCBENCH_RANDOM_H
#define HCBENCH_RANDOM_H

#include <stdint.h>

#define RANDOM_STEP UINT64_C(0x9e3779b97f4a7c15)

struct random {
    uint64_t state;
};

/* A bijection that scatters neighbouring inputs. */
static inline uint64_t random_mix(uint64_t value)
{
    value = (value ^ (value >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ (value >> 27)) * UINT64_C(0x94d049bb133111eb);
    return value ^ (value >> 31);
}

/* Each pair of seed and stream gives its own sequence. */
static inline struct random random_seeded(uint64_t seed, uint64_t stream)
{
    return (struct random){random_mix(random_mix(seed + RANDOM_STEP) + stream)};
}

static inline uint64_t random_next(struct random *random)
{
    random->state += RANDOM_STEP;
    return random_mix(random->state);
}

/* Uniform in [0, 1). */
static inline double random_unit(struct random *random)
{
    return (double)(random_next(random) >> 11) * 0x1p-53;
}

#endif
