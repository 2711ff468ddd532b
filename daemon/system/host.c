#include "daemon/system/host.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <unistd.h>

#include "shm/clock.h"
#include "shm/item.h"

/* Reads a small file as a string. Returns its length, or a negative errno. */
static int read_text(const char *path, char *text, size_t capacity)
{
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);

    text[0] = '\0';
    if (descriptor < 0)
        return -errno;

    ssize_t length = read(descriptor, text, capacity - 1);
    int result = length < 0 ? -errno : (int)length;

    close(descriptor);
    text[length < 0 ? 0 : length] = '\0';
    return result;
}

uint64_t host_boot_id(void)
{
    char text[64];

    /* A boot that cannot be named must not pass for any other. */
    if (read_text("/proc/sys/kernel/random/boot_id", text, sizeof(text)) <= 0)
        return host_random_id();
    return XXH3_64bits(text, strlen(text));
}

int64_t host_boot_time_shift(void)
{
    char text[256];
    char *end;

    read_text("/proc/self/timens_offsets", text, sizeof(text));

    const char *line = strstr(text, "boottime");

    if (!line)
        return 0;

    int64_t seconds = strtoll(line + strlen("boottime"), &end, 10);

    return seconds * NANOSECONDS_PER_SECOND + strtoll(end, NULL, 10);
}

uint64_t host_random_id(void)
{
    uint64_t id = 0;

    while (id == 0 || id == UINT64_MAX) {
        if (getrandom(&id, sizeof(id), 0) != sizeof(id) && errno != EINTR)
            id = (uint64_t)clock_nanoseconds(CLOCK_REALTIME) * UINT64_C(0x9e3779b97f4a7c15);
    }
    return id;
}

/* Tests put files of their own in place of the kernel's. */
static const char *memory_root(void)
{
#ifdef HCD_TESTING
    if (getenv("HCD_TEST_MEMORY_ROOT"))
        return getenv("HCD_TEST_MEMORY_ROOT");
#endif
    return "";
}

static void read_own_groups(char *groups, size_t capacity)
{
    char path[PATH_MAX];

    (void)snprintf(path, sizeof(path), "%s/proc/self/cgroup", memory_root());
    read_text(path, groups, capacity);
}

/* The number after the first `label` that follows `line` in a file, or `otherwise`. */
static uint64_t read_number_after(const char *folder, const char *file, const char *line, const char *label,
                                  uint64_t otherwise)
{
    char path[2 * PATH_MAX];
    char text[8192];
    char *end;

    (void)snprintf(path, sizeof(path), "%s%s/%s", memory_root(), folder, file);
    read_text(path, text, sizeof(text));

    const char *start = strstr(text, line);

    start = start ? strstr(start, label) : NULL;
    if (!start)
        return otherwise;
    start += strlen(label);

    uint64_t number = strtoull(start, &end, 10);

    return end == start ? otherwise : number;
}

static uint64_t read_number(const char *folder, const char *file, const char *label, uint64_t otherwise)
{
    return read_number_after(folder, file, "", label, otherwise);
}

static uint64_t reclaimable_slab(const char *folder)
{
    return read_number(folder, "memory.stat", "\nslab_reclaimable ", 0);
}

/*
 * Version 1 of cgroups gives only the sum of a group's kernel memory. What exceeds all that the whole host
 * cannot reclaim must be reclaimable.
 */
static uint64_t least_reclaimable_slab(const char *folder)
{
    static const char *const fixed[] = {"\nSUnreclaim:", "\nKernelStack:", "\nPageTables:", "\nPercpu:"};
    uint64_t bytes = read_number(folder, "memory.kmem.usage_in_bytes", "", 0);

    for (size_t i = 0; bytes > 0 && i < sizeof(fixed) / sizeof(fixed[0]); i++) {
        uint64_t part = read_number("/proc", "meminfo", fixed[i], 0) << 10;

        bytes -= part < bytes ? part : bytes;
    }
    return bytes;
}

struct cgroup_kind {
    const char *marker; /* in /proc/self/cgroup, before the group's path */
    const char *mount;
    const char *limit;
    const char *usage;
    const char *page_cache[2];            /* in memory.stat */
    uint64_t (*slab)(const char *folder); /* the kernel's caches, such as that of file names */
};

static const struct cgroup_kind cgroup_kinds[] = {
    {"0::",
     "/sys/fs/cgroup",
     "memory.max",
     "memory.current",
     {"\ninactive_file ", "\nactive_file "},
     reclaimable_slab},
    {"0::",
     "/sys/fs/cgroup",
     "memory.high",
     "memory.current",
     {"\ninactive_file ", "\nactive_file "},
     reclaimable_slab},
    {":memory:",
     "/sys/fs/cgroup/memory",
     "memory.limit_in_bytes",
     "memory.usage_in_bytes",
     {"\ntotal_inactive_file ", "\ntotal_active_file "},
     least_reclaimable_slab},
};

static uint64_t group_headroom(const struct cgroup_kind *kind, const char *folder)
{
    uint64_t limit = read_number(folder, kind->limit, "", UINT64_MAX);

    if (limit >= UINT64_MAX / 4)
        return UINT64_MAX;

    uint64_t usage = read_number(folder, kind->usage, "", 0);

    for (unsigned i = 0; i < 2; i++)
        limit += read_number(folder, "memory.stat", kind->page_cache[i], 0);
    limit += kind->slab(folder);
    return limit > usage ? limit - usage : 0;
}

/* The tightest of the process's own group and those above it. */
static uint64_t cgroup_headroom(const struct cgroup_kind *kind, const char *groups)
{
    const char *path = strstr(groups, kind->marker);
    uint64_t least = UINT64_MAX;
    char folder[PATH_MAX];

    if (!path)
        return least;
    path += strlen(kind->marker);
    (void)snprintf(folder, sizeof(folder), "%s%.*s", kind->mount, (int)strcspn(path, "\n"), path);
    while (strlen(folder) >= strlen(kind->mount)) {
        uint64_t headroom = group_headroom(kind, folder);

        least = headroom < least ? headroom : least;
        *strrchr(folder, '/') = '\0';
    }
    return least;
}

uint64_t host_available_memory(void)
{
    uint64_t least = read_number("/proc", "meminfo", "MemAvailable:", UINT64_MAX >> 10) << 10;
    char groups[4096];

    read_own_groups(groups, sizeof(groups));
    for (size_t i = 0; i < sizeof(cgroup_kinds) / sizeof(cgroup_kinds[0]); i++) {
        uint64_t headroom = cgroup_headroom(&cgroup_kinds[i], groups);

        least = headroom < least ? headroom : least;
    }
    return least;
}

uint64_t host_pages_scanned(void)
{
    return read_number("/proc", "vmstat", "\npgscan_kswapd ", 0) +
           read_number("/proc", "vmstat", "\npgscan_direct ", 0);
}

void host_memory_stalls(uint64_t *out)
{
    char groups[4096];
    char folder[PATH_MAX];

    read_own_groups(groups, sizeof(groups));

    const char *path = strstr(groups, cgroup_kinds[0].marker);

    out[STALLS_OF_HOST] = read_number_after("/proc/pressure", "memory", "full ", "total=", 0);
    out[STALLS_OF_GROUP] = 0;

    if (!path)
        return;
    path += strlen(cgroup_kinds[0].marker);
    (void)snprintf(folder, sizeof(folder), "%s%.*s", cgroup_kinds[0].mount, (int)strcspn(path, "\n"), path);

    /* The root group's stalls are the host's. Unlike the top of a container, it has no memory.current. */
    if (strcspn(path, "\n") == 1 && read_number(folder, "memory.current", "", UINT64_MAX) == UINT64_MAX)
        return;
    out[STALLS_OF_GROUP] = read_number_after(folder, "memory.pressure", "full ", "total=", 0);
}
