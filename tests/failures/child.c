#include "tests/failures/child.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#ifndef CLONE_NEWTIME
#define CLONE_NEWTIME 0x80
#endif

#define PATIENCE_SECONDS 120

pid_t child_start(child_body *body, const struct testbed *bed)
{
    static const int caught_by_cmocka[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGSYS};
    pid_t pid = fork();

    assert_true(pid >= 0);
    if (pid > 0)
        return pid;
    for (size_t i = 0; i < sizeof(caught_by_cmocka) / sizeof(*caught_by_cmocka); i++)
        (void)signal(caught_by_cmocka[i], SIG_DFL);
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    alarm(PATIENCE_SECONDS);
    body(bed);
    _exit(0);
}

static int wait_status(pid_t pid, int options)
{
    int status = 0;

    assert_int_equal(waitpid(pid, &status, options), pid);
    return status;
}

void child_finish(pid_t pid)
{
    assert_int_equal(wait_status(pid, 0), 0);
}

void child_run(child_body *body, const struct testbed *bed)
{
    child_finish(child_start(body, bed));
}

void child_await_stop(pid_t pid)
{
    int status = wait_status(pid, WUNTRACED);

    assert_true(WIFSTOPPED(status));
}

void child_kill(pid_t pid)
{
    kill(pid, SIGKILL);
    assert_int_equal(wait_status(pid, 0), SIGKILL);
}

void child_require(child_body *body, const struct testbed *bed)
{
    if (wait_status(child_start(body, bed), 0) != 0)
        skip();
}

_Noreturn void child_fail(const char *file, int line, const char *condition)
{
    (void)fprintf(stderr, "%s:%d: in a child, not true: %s (errno: %s)\n", file, line, condition,
                  strerror(errno));
    _exit(1);
}

static void write_text(const char *path, const char *text)
{
    int descriptor = open(path, O_WRONLY | O_CLOEXEC);

    child_expect(descriptor >= 0 && write(descriptor, text, strlen(text)) > 0);
    close(descriptor);
}

void child_unshare(int kinds)
{
    char users[32];
    char groups[32];

    if (unshare(kinds) == 0)
        return;
    (void)snprintf(users, sizeof(users), "%u %u 1", geteuid(), geteuid());
    (void)snprintf(groups, sizeof(groups), "%u %u 1", getegid(), getegid());
    child_expect(unshare(kinds | CLONE_NEWUSER) == 0);
    write_text("/proc/self/setgroups", "deny");
    write_text("/proc/self/uid_map", users);
    write_text("/proc/self/gid_map", groups);
}

void child_replace_dev_shm(const char *options)
{
    child_unshare(CLONE_NEWNS);
    /* Or the new mount would show on the host too. */
    child_expect(mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0);
    child_expect(mount("tmpfs", "/dev/shm", "tmpfs", 0, options) == 0);
}

void child_shift_boot_time(unsigned seconds)
{
    char offsets[48];

    (void)snprintf(offsets, sizeof(offsets), "boottime %u 0", seconds);
    child_unshare(CLONE_NEWTIME);
    write_text("/proc/self/timens_offsets", offsets);
}

void child_limit(int resource, rlim_t limit)
{
    child_expect(setrlimit(resource, &(struct rlimit){limit, limit}) == 0);
}
