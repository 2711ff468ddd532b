/* The checks of the host's memory. */
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/sysmacros.h>

#include "tools/hcctl/doctor/doctor.h"

#define SHARED_FOLDER "/dev/shm"
#define OBJECT_PREFIX SHARED_FOLDER "/hcd."
#define MIB (UINT64_C(1) << 20)
#define DEFAULT_MEMORY (256 * MIB)
#define ROOM_FOR_ONE_CLIENT (MIB / 4)
#define ROOM_FOR_CLIENTS (16 * MIB)
#define NO_LIMIT (UINT64_MAX / 4) /* or anything above it */
#define ENLARGE "Enlarge it: mount -o remount,size=SIZE /dev/shm, or Docker's --shm-size."

static void judge_free_space(struct examination *examination, uint64_t free_bytes, const char *of_what)
{
    if (free_bytes >= NO_LIMIT)
        note_ok(examination, SHARED_FOLDER " has no limit");
    else if (free_bytes < ROOM_FOR_ONE_CLIENT)
        note(examination, VERDICT_PROBLEM, ENLARGE, SHARED_FOLDER " is full, so no client can attach");
    else if (free_bytes < (examination->host ? ROOM_FOR_CLIENTS : DEFAULT_MEMORY))
        note(examination, VERDICT_WARNING, ENLARGE, SHARED_FOLDER " has %s free%s, %s", SIZE_TEXT(free_bytes),
             of_what,
             examination->host ? "and each new client needs some" : "less than a default cache takes");
    else
        note_ok(examination, SHARED_FOLDER " has %s free%s", SIZE_TEXT(free_bytes), of_what);
}

void check_shared_memory(struct examination *examination)
{
    struct statvfs status;
    char total[PROTO_SIZE_TEXT + 8];

    if (examination->host) {
        judge_free_space(examination, number_at(examination->host, "shared_memory_free_bytes"),
                         " for the daemon");
    } else if (statvfs(SHARED_FOLDER, &status) < 0 || (status.f_flag & ST_RDONLY)) {
        note(examination, VERDICT_PROBLEM, "Mount a tmpfs there.", SHARED_FOLDER " is missing or read-only");
    } else {
        (void)snprintf(total, sizeof(total), " of %s",
                       SIZE_TEXT((uint64_t)status.f_blocks * status.f_frsize));
        judge_free_space(examination,
                         status.f_blocks ? (uint64_t)status.f_bavail * status.f_frsize : NO_LIMIT, total);
    }
}

/* Trying the lock would need the owner's rights, and could turn a starting daemon away. */
static bool has_daemon(const char *name)
{
    char path[PATH_MAX], identity[64], line[256];
    struct stat lock;
    bool found = false;

    (void)snprintf(path, sizeof(path), OBJECT_PREFIX "%s.lock", name);

    FILE *locks = stat(path, &lock) == 0 ? fopen("/proc/locks", "re") : NULL;

    if (!locks)
        return false;
    (void)snprintf(identity, sizeof(identity), " %02x:%02x:%ju ", major(lock.st_dev), minor(lock.st_dev),
                   (uintmax_t)lock.st_ino);
    while (!found && fgets(line, sizeof(line), locks))
        found = strstr(line, identity) != NULL;
    (void)fclose(locks);
    return found;
}

/* Takes the objects of one instance off the front of a sorted list, and returns the memory that they hold. */
static uint64_t take_instance(char ***next, char *name, size_t capacity)
{
    const char *first = **next;
    size_t length = strlen(OBJECT_PREFIX) + strcspn(first + strlen(OBJECT_PREFIX), ".") + 1;
    uint64_t bytes = 0;
    struct stat status;

    (void)snprintf(name, capacity, "%.*s", (int)(length - strlen(OBJECT_PREFIX) - 1),
                   first + strlen(OBJECT_PREFIX));
    for (; **next && strncmp(**next, first, length) == 0; (*next)++)
        bytes += lstat(**next, &status) == 0 ? (uint64_t)status.st_blocks * S_BLKSIZE : 0;
    return bytes;
}

void check_leftovers(struct examination *examination)
{
    struct short_text serving = text_at(&examination->ping.reply.root, "name");
    char name[NAME_MAX + 1];
    glob_t objects = {0};
    bool any = false;

    glob(OBJECT_PREFIX "*.*", 0, NULL, &objects);
    for (char **next = objects.gl_pathv; next && *next;) {
        uint64_t bytes = take_instance(&next, name, sizeof(name));

        if (bytes == 0 || strcmp(name, serving.text) == 0 || has_daemon(name))
            continue;
        any = true;
        note(examination, VERDICT_WARNING,
             "Start it to use the items, or free them with hcctl stop --drop on its socket.",
             "\"%s\" keeps %s of shared memory, and no daemon can be seen to run for it", name,
             SIZE_TEXT(bytes));
    }
    globfree(&objects);
    if (!any)
        note_ok(examination, "no shared memory is without its daemon");
}

/* The tightest of a group's and those above it. `path` is the end of a line of /proc/PID/cgroup. */
static uint64_t group_limit(const char *mount, const char *path, const char *file, uint64_t least)
{
    char folder[PATH_MAX], whole[PATH_MAX + 32];
    uint64_t limit;

    (void)snprintf(folder, sizeof(folder), "%s%.*s", mount, (int)strcspn(path, "\n"), path);
    for (; strlen(folder) >= strlen(mount); *strrchr(folder, '/') = '\0') {
        (void)snprintf(whole, sizeof(whole), "%s/%s", folder, file);
        if (proto_parse_count(first_line(whole).text, &limit) == 0 && limit < least)
            least = limit;
    }
    return least;
}

/* `pid` 0 is this process. */
static uint64_t cgroup_limit(pid_t pid)
{
    char path[64] = "/proc/self/cgroup", line[PATH_MAX];
    uint64_t least = NO_LIMIT;

    if (pid > 0)
        (void)snprintf(path, sizeof(path), "/proc/%d/cgroup", pid);

    FILE *groups = fopen(path, "re");

    if (!groups)
        return least;
    while (fgets(line, sizeof(line), groups)) {
        const char *version1 = strstr(line, ":memory:");

        if (version1) {
            least = group_limit("/sys/fs/cgroup/memory", version1 + strlen(":memory:"),
                                "memory.limit_in_bytes", least);
        } else if (strstr(line, "0::") == line) {
            least = group_limit("/sys/fs/cgroup", line + strlen("0::"), "memory.max", least);
            least = group_limit("/sys/fs/cgroup", line + strlen("0::"), "memory.high", least);
        }
    }
    (void)fclose(groups);
    return least;
}

static uint64_t memory_needed(const msgpack_object *stats)
{
    uint64_t bytes = stats ? number_at(stats, "memory.bytes") : DEFAULT_MEMORY;
    const msgpack_object *tier;
    struct short_text name;

    for (uint32_t i = 0; (tier = tier_at(stats, i, &name)); i++)
        bytes += number_at(tier, "memory_bytes");
    return bytes;
}

void check_cgroup(struct examination *examination)
{
    const char *advice = "Lower --memory, or raise the limit (MemoryMax=, Docker's --memory).";
    const char *whose = examination->ping.pid > 0 ? "the daemon's" : "this process's";
    uint64_t limit = cgroup_limit(examination->ping.pid);
    uint64_t needed = memory_needed(examination->stats);
    uint64_t available = number_at(examination->host, "available_bytes");

    if (limit < needed + needed / 16 + ROOM_FOR_CLIENTS)
        note(examination, limit < needed && examination->stats ? VERDICT_PROBLEM : VERDICT_WARNING, advice,
             "%s limit is %s, and %s cache takes %s", whose, SIZE_TEXT(limit),
             examination->stats ? "the" : "a default", SIZE_TEXT(needed));
    else if (examination->host && available < 2 * ROOM_FOR_CLIENTS)
        note(examination, VERDICT_WARNING, advice, "the daemon can get only %s more", SIZE_TEXT(available));
    else if (limit < NO_LIMIT)
        note_ok(examination, "%s limit is %s", whose, SIZE_TEXT(limit));
    else
        note_ok(examination, "%s memory has no limit that can be seen", whose);
}

void check_huge_pages(struct examination *examination)
{
    const char *advice =
        "Unless huge-pages is off, use Linux 6.1 or later, with shmem_enabled not set to deny.";
    struct short_text setting = first_line("/sys/kernel/mm/transparent_hugepage/shmem_enabled");
    uint64_t huge = number_at(examination->stats, "memory.huge_page_bytes");
    uint64_t memory = number_at(examination->stats, "memory.bytes");

    if (examination->stats)
        note(examination, huge < memory / 2 ? VERDICT_WARNING : VERDICT_OK, huge < memory / 2 ? advice : NULL,
             "%s of the cache's %s has them", SIZE_TEXT(huge), SIZE_TEXT(memory));
    else if (!setting.text[0] || strstr(setting.text, "[deny]"))
        note(examination, VERDICT_WARNING, advice,
             "the kernel offers none for shared memory, which costs speed");
    else
        note_ok(examination, "the kernel does not deny them to shared memory");
}
