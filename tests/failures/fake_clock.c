#include "tests/failures/fake_clock.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "shm/clock.h"

static struct clock_shifts *shifts;
static unsigned readings_to_jump;
static int64_t jump_seconds;

struct clock_shifts *fake_clock_attach(void)
{
    const char *path = getenv(FAKE_CLOCK_VARIABLE);
    int descriptor = path ? open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0600) : -1;
    void *base = MAP_FAILED;

    if (descriptor < 0)
        return NULL;
    if (ftruncate(descriptor, sizeof(*shifts)) == 0)
        base = mmap(NULL, sizeof(*shifts), PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    close(descriptor);
    shifts = base == MAP_FAILED ? NULL : base;
    return shifts;
}

static __attribute__((constructor)) void attach_when_loaded(void)
{
    fake_clock_attach();
}

void fake_clock_outdate_readings(void)
{
    usleep(1000);
}

void fake_clock_jump_at(unsigned reading, int64_t seconds)
{
    readings_to_jump = reading;
    jump_seconds = seconds;
    fake_clock_outdate_readings();
}

static void shift(clockid_t clock, struct timespec *now)
{
    if (readings_to_jump > 0)
        fake_clock_outdate_readings();
    if (readings_to_jump > 0 && --readings_to_jump == 0) {
        shifts->boot_seconds += jump_seconds;
        shifts->wall_seconds += jump_seconds;
    }
    if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE) {
        now->tv_sec += shifts->wall_seconds;
    } else if (clock == CLOCK_BOOTTIME) {
        now->tv_sec += shifts->boot_seconds;
    } else if (clock == CLOCK_MONOTONIC) {
        int64_t nanoseconds =
            now->tv_nsec + atomic_fetch_add(&shifts->monotonic_nanoseconds, shifts->monotonic_stride);

        now->tv_sec += nanoseconds / NANOSECONDS_PER_SECOND;
        now->tv_nsec = nanoseconds % NANOSECONDS_PER_SECOND;
    }
}

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the C library's names are reserved */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now);

    if (result == 0 && shifts)
        shift(clock, now);
    return result;
}
