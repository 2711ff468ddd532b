/*
 * The cache's clock: CLOCK_BOOTTIME plus an offset that the daemon hands out, so that it runs through
 * suspends, ignores the wall clock, and reads the same in every time namespace. Expiry times are eighths of a
 * second on it, which lasts 17 years from a cache's first start.
 */
#ifndef SHM_CLOCK_H
#define SHM_CLOCK_H

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

#define NANOSECONDS_PER_SECOND INT64_C(1000000000)
#define NANOSECONDS_PER_MILLISECOND INT64_C(1000000)
#define TICKS_PER_SECOND 8

static inline int64_t clock_nanoseconds(clockid_t clock)
{
    struct timespec now;

    clock_gettime(clock, &now);
    return now.tv_sec * NANOSECONDS_PER_SECOND + now.tv_nsec;
}

static inline uint32_t clock_ticks(int64_t offset)
{
    return (uint32_t)((clock_nanoseconds(CLOCK_BOOTTIME) + offset) /
                      (NANOSECONDS_PER_SECOND / TICKS_PER_SECOND));
}

/* Cheaper again where there is a cycle counter. While this has not changed, nothing needs refreshing. */
static inline uint64_t clock_moment(void)
{
#ifdef __x86_64__
    return __builtin_ia32_rdtsc() >> 15;
#else
    return (uint64_t)clock_nanoseconds(CLOCK_REALTIME_COARSE);
#endif
}

/*
 * Reading CLOCK_BOOTTIME costs half a lookup, and with some clock sources a system call. So a reader keeps
 * its last reading in `ticks`, and this renews it only when two cheaper clocks both show that time has
 * passed: `moment`, which the caller has just had from clock_moment(), and then the coarse wall clock. That
 * one never needs a system call, and while it has not changed at all, no more than a scheduler tick has
 * passed. `read_at` and `coarse_read` keep their last values. Returns the time in ticks.
 */
static inline uint32_t clock_refresh(uint64_t moment, int64_t offset, uint32_t *ticks, uint64_t *read_at,
                                     int64_t *coarse_read)
{
    if (__builtin_expect(moment == *read_at, 1))
        return *ticks;
    *read_at = moment;

    int64_t coarse = clock_nanoseconds(CLOCK_REALTIME_COARSE);

    if (coarse != *coarse_read) {
        *coarse_read = coarse;
        *ticks = clock_ticks(offset);
    }
    return *ticks;
}

/* An item lives up to a tick less than its TTL, never longer. */
static inline uint32_t expiry_after(uint32_t now, uint32_t ttl_seconds)
{
    uint64_t expiry = now + (uint64_t)ttl_seconds * TICKS_PER_SECOND;

    return expiry > UINT32_MAX ? UINT32_MAX : (uint32_t)expiry;
}

static inline bool has_expired(uint32_t expiry, uint32_t now)
{
    return expiry != 0 && now >= expiry;
}

#endif
