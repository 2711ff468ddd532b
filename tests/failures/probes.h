/* Ways to look at a testbed's daemon from outside, and a seeded source of garbage. */
#ifndef TESTS_FAILURES_PROBES_H
#define TESTS_FAILURES_PROBES_H

#include "tests/support/testbed.h"

#define assert_contains(text, part) probe_assert_contains((text), (part), __FILE__, __LINE__)
void probe_assert_contains(const char *text, const char *part, const char *file, int line);

/* Whether a text in the "flash" part of the statistics is `expected`. */
bool probe_flash_says(const struct testbed *bed, const char *field, const char *expected);

/* The daemon's resident memory, without what is shared or mapped from files. */
uint64_t probe_private_bytes(const struct testbed *bed);
/* The processor time that it has used. */
uint64_t probe_busy_ms(const struct testbed *bed);

/* Tries hc_open_with(), closes what that opens, and returns its result. Safe in a child. */
#define PROBE_REASON_SIZE 320
int probe_open(const struct testbed *bed, unsigned flags, char reason[PROBE_REASON_SIZE]);

/* SplitMix64. */
static inline uint64_t next_random(uint64_t *state)
{
    uint64_t word = *state += UINT64_C(0x9e3779b97f4a7c15);

    word = (word ^ word >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    word = (word ^ word >> 27) * UINT64_C(0x94d049bb133111eb);
    return word ^ word >> 31;
}

#endif
