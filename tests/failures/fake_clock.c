#include "tests/failures/fake_clock.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

static struct clock_shifts *shifts;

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

/* NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name): the C library's names are reserved */
int clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = (int)syscall(SYS_clock_gettime, clock, now);

    if (result == 0 && shifts && (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE))
        now->tv_sec += shifts->wall_seconds;
    if (result == 0 && shifts && clock == CLOCK_BOOTTIME)
        now->tv_sec += shifts->boot_seconds;
    return result;
}
