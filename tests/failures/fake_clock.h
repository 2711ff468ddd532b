/*
 * A clock_gettime() that a test can move. It is linked into the test and preloaded into its daemon, and both
 * read the shifts from one file, so the host's clocks are never touched.
 */
#ifndef TESTS_FAILURES_FAKE_CLOCK_H
#define TESTS_FAILURES_FAKE_CLOCK_H

#include <stdatomic.h>
#include <stdint.h>

#define FAKE_CLOCK_VARIABLE "HC_TEST_CLOCK_FILE"

struct clock_shifts {
    _Atomic int64_t wall_seconds;
    _Atomic int64_t boot_seconds;
    _Atomic int64_t monotonic_nanoseconds;
    _Atomic int64_t monotonic_stride; /* what each reading of CLOCK_MONOTONIC adds to that shift */
};

/* Follows the file that the variable names, creating it if need be. NULL on failure. */
struct clock_shifts *fake_clock_attach(void);

/* The library reuses a reading for some microseconds of the cycle counter, which no shift moves. */
void fake_clock_outdate_readings(void);

/*
 * Moves both the wall and the boot clock on at this process's `reading`-th next look at any clock; 0 for
 * never. Until then no reading is reused.
 */
void fake_clock_jump_at(unsigned reading, int64_t seconds);

#endif
