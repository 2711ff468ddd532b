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

/*
 * Reading CLOCK_BOOTTIME costs half a lookup, and with some clock sources a system call. The coarse wall
 * clock never needs one, and while it has not changed at all, no more than a scheduler tick has passed.
 */
static inline void clock_refresh(uint32_t *ticks, int64_t *coarse_read, int64_t offset)
{
    int64_t coarse = clock_nanoseconds(CLOCK_REALTIME_COARSE);

    if (coarse != *coarse_read) {
        *coarse_read = coarse;
        *ticks = clock_ticks(offset);
    }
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
