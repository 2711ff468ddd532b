/* The checks of the host's settings and limits. */
#include <errno.h>
#include <glob.h>
#include <inttypes.h>
#include <linux/io_uring.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/timex.h>
#include <unistd.h>

#include "tools/hcctl/doctor/doctor.h"

#define FIRST_ORDINARY_USER 1000
#define LAST_ORDINARY_USER 60000
#define LOCKED_FOR_RINGS (UINT64_C(1) << 20)
#define FILES_FOR_CLIENTS 2048

static void read_remove_ipc(const char *path, bool *removes)
{
    FILE *file = fopen(path, "re");
    char line[256], value[8];

    if (!file)
        return;
    while (fgets(line, sizeof(line), file)) {
        if (sscanf(line, " RemoveIPC = %7s", value) == 1)
            *removes = !strchr("0nNfF", value[0]) && strcasecmp(value, "off") != 0;
    }
    (void)fclose(file);
}

/*
 * logind orders its drop-ins by name alone, and of two with one name takes that of the folder listed last
 * here.
 */
static int compare_drop_ins(const void *left, const void *right)
{
    const char *left_path = *(const char *const *)left;
    const char *right_path = *(const char *const *)right;
    int by_name = strcmp(strrchr(left_path, '/'), strrchr(right_path, '/'));

    return by_name != 0 ? by_name : strcmp(right_path, left_path);
}

static bool logind_removes_ipc(void)
{
    glob_t drop_ins = {0};
    bool removes = true;

    read_remove_ipc("/usr/lib/systemd/logind.conf", &removes);
    read_remove_ipc("/etc/systemd/logind.conf", &removes);
    if (glob("/{usr/lib,run,etc}/systemd/logind.conf.d/*.conf", GLOB_BRACE, NULL, &drop_ins) == 0)
        qsort(drop_ins.gl_pathv, drop_ins.gl_pathc, sizeof(char *), compare_drop_ins);
    for (size_t i = 0; i < drop_ins.gl_pathc; i++)
        read_remove_ipc(drop_ins.gl_pathv[i], &removes);
    globfree(&drop_ins);
    return removes;
}

void check_remove_ipc(struct examination *examination)
{
    uint64_t user = examination->host ? number_at(examination->host, "uid") : geteuid();

    if (user < FIRST_ORDINARY_USER || user > LAST_ORDINARY_USER)
        note_ok(examination, "logind leaves the memory of system user %" PRIu64 " alone", user);
    else if (access("/run/systemd/seats", F_OK) < 0)
        note_ok(examination, "logind is not running");
    else if (!logind_removes_ipc())
        note_ok(examination, "RemoveIPC is off");
    else
        note(examination, VERDICT_WARNING,
             "Run hcd as a system user, or loginctl enable-linger, or set RemoveIPC=no.",
             "logind unlinks the memory of user %" PRIu64 " at logout, unless that user lingers", user);
}

/* A daemon that has a tier has tried for itself, and the check of tiers says how that went. */
void check_io_uring(struct examination *examination)
{
    struct io_uring_params parameters = {0};
    int ring = (int)syscall(SYS_io_uring_setup, 1, &parameters);
    int cause = errno;
    struct short_text name;

    if (ring >= 0)
        close(ring);
    if (strcmp(text_at(examination->stats, "flash.io").text, "io_uring") == 0)
        note_ok(examination, "the daemon is using it");
    else if (ring >= 0)
        note_ok(examination, "this process may use it");
    else if (examination->stats && !tier_at(examination->stats, 0, &name))
        note_ok(examination, "it is refused (%s), but only flash needs it", strerror(cause));
    else
        note(examination, VERDICT_WARNING,
             "Allow it in the seccomp profile, and see sysctl kernel.io_uring_disabled.",
             "it is refused (%s), so flash falls back on threads", strerror(cause));
}

void check_locked_memory(struct examination *examination)
{
    struct rlimit own = {0};

    getrlimit(RLIMIT_MEMLOCK, &own);

    uint64_t limit = examination->host ? number_at(examination->host, "lockable_bytes") : own.rlim_cur;

    if (limit == RLIM_INFINITY)
        note_ok(examination, "there is no limit");
    else if (limit >= LOCKED_FOR_RINGS)
        note_ok(examination, "the limit is %s", SIZE_TEXT(limit));
    else
        note(examination, VERDICT_WARNING,
             "Raise it to 8 MiB: ulimit -l, LimitMEMLOCK=, Docker's --ulimit memlock.",
             "the limit is %s, which some kernels find too little for io_uring", SIZE_TEXT(limit));
}

void check_open_files(struct examination *examination)
{
    const char *advice = "Each client takes two descriptors: see ulimit -Hn, LimitNOFILE=, and max-clients.";
    uint64_t files = number_at(examination->host, "open_files");
    uint64_t limit = number_at(examination->host, "client_limit");
    uint64_t wanted = number_at(examination->host, "max_clients");
    uint64_t clients = number_at(examination->stats, "clients");
    struct rlimit own = {0};

    getrlimit(RLIMIT_NOFILE, &own);
    if (!examination->host)
        note(examination, own.rlim_max < FILES_FOR_CLIENTS ? VERDICT_WARNING : VERDICT_OK,
             own.rlim_max < FILES_FOR_CLIENTS ? advice : NULL, "the limit is %ju", (uintmax_t)own.rlim_max);
    else if (clients >= limit)
        note(examination, VERDICT_PROBLEM, advice, "the daemon has its limit of %" PRIu64 " clients", limit);
    else if (limit < wanted)
        note(examination, VERDICT_WARNING, advice,
             "the limit of %" PRIu64 " allows %" PRIu64 " clients, not %" PRIu64, files, limit, wanted);
    else
        note_ok(examination, "the limit of %" PRIu64 " allows all %" PRIu64 " clients", files, limit);
}

static bool is_slow_source(const char *source)
{
    return strcmp(source, "hpet") == 0 || strcmp(source, "acpi_pm") == 0 || strcmp(source, "jiffies") == 0;
}

void check_clock(struct examination *examination)
{
    const char *advice = "Run a time service: TTLs rest on the wall clock across a reboot, and in a dump.";
    struct short_text source = first_line("/sys/devices/system/clocksource/clocksource0/current_clocksource");
    uint64_t dropped = number_at(examination->stats, "flash.dropped_clock");
    unsigned warnings = examination->counts[VERDICT_WARNING];

    if (is_slow_source(source.text))
        note(examination, VERDICT_WARNING, "See the kernel's log for why it gave up a faster one.",
             "reading the source %s takes a system call, which slows hits on items with a TTL", source.text);
    if (adjtimex(&(struct timex){0}) == TIME_ERROR)
        note(examination, VERDICT_WARNING, advice, "the wall clock is not synchronised");
    if (dropped > 0)
        note(examination, VERDICT_WARNING, advice,
             "%" PRIu64 " items were dropped as the wall clock ran backwards", dropped);
    if (warnings == examination->counts[VERDICT_WARNING])
        note_ok(examination, "no trouble is known; the source is %s",
                source.text[0] ? source.text : "hidden");
}
