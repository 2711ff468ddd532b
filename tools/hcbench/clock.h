#ifndef HCBENCH_CLOCK_H
#define HCBENCH_CLOCK_H

#include <stdint.h>
#include <time.h>

#define MILLISECOND UINT64_C(1000000)
#define SECOND UINT64_C(1000000000)

/* Nanoseconds, comparable between processes. */
static inline uint64_t clock_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * SECOND + (uint64_t)now.tv_nsec;
}

static inline double clock_seconds_since(uint64_t start)
{
    return (double)(clock_now() - start) / SECOND;
}

/* The pause between two looks at something that cannot be waited on. Restarts are timed to this. */
static inline void clock_nap(void)
{
    nanosleep(&(struct timespec){.tv_nsec = MILLISECOND / 2}, NULL);
}

#endif
