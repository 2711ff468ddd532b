#include "daemon/system/bus_errors.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

static _Atomic uintptr_t page_size;
static _Atomic uintptr_t arena_start;
static _Atomic uintptr_t arena_size;
static atomic_bool arena_was_hit;

static void patch_page(int number, siginfo_t *information, void *context)
{
    int saved_errno = errno;
    char *page = (char *)information->si_addr - (uintptr_t)information->si_addr % page_size;
    uintptr_t offset = (uintptr_t)page - arena_start;
    /* All the rest of an arena at once: page by page, a large one could use up the process's mappings. */
    size_t size = offset < arena_size ? arena_size - offset : page_size;

    (void)context;
    if (information->si_code != BUS_ADRERR ||
        mmap(page, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED | MAP_NORESERVE, -1,
             0) == MAP_FAILED) {
        (void)signal(number, SIG_DFL);
        (void)raise(number);
    }
    if (offset < arena_size)
        arena_was_hit = true;
    errno = saved_errno;
}

void bus_errors_watch(const void *arena, size_t size)
{
    struct sigaction action = {.sa_sigaction = patch_page, .sa_flags = SA_SIGINFO};

    page_size = (uintptr_t)sysconf(_SC_PAGESIZE);
    arena_start = (uintptr_t)arena;
    arena_size = size;
    arena_was_hit = false;
    sigaction(SIGBUS, &action, NULL);
}

bool bus_errors_hit_arena(void)
{
    return arena_was_hit;
}
