/* Sizes and rounding. */
#ifndef NAVY_UNITS_H
#define NAVY_UNITS_H

#include <stdint.h>

#define KIB UINT64_C(1024)
#define MIB (1024 * KIB)

/* Every write and every buffer is aligned to this, which suits direct I/O on any common device. */
#define DEVICE_BLOCK 4096u
#define DEVICE_SECTOR 512u

static inline uint64_t round_down(uint64_t value, uint64_t unit)
{
    return value - value % unit;
}

static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
    return round_down(value + unit - 1, unit);
}

/* The smallest n with 2^n >= value. */
static inline unsigned ceiling_log2(uint64_t value)
{
    return value <= 1 ? 0 : 64 - (unsigned)__builtin_clzll(value - 1);
}

#endif
