/*
 * Parts of a test that need a process of their own: to be another user, to enter namespaces, or to be killed.
 */
#ifndef TESTS_FAILURES_CHILD_H
#define TESTS_FAILURES_CHILD_H

#include <sys/resource.h>

#include "tests/support/testbed.h"

typedef void child_body(const struct testbed *bed);

pid_t child_start(child_body *body, const struct testbed *bed);
/* Waits, and fails the test unless the body returned. */
void child_finish(pid_t pid);
void child_run(child_body *body, const struct testbed *bed);
/* Waits until the child has raised SIGSTOP. */
void child_await_stop(pid_t pid);
void child_kill(pid_t pid);

/* Skips the test unless a child can run `body`, which tries something that takes privileges. */
void child_require(child_body *body, const struct testbed *bed);

/* The rest are for the child, where cmocka's assertions cannot be used. */

#define child_expect(condition) ((condition) ? (void)0 : child_fail(__FILE__, __LINE__, #condition))
_Noreturn void child_fail(const char *file, int line, const char *condition);

/* Sets both the soft and the hard limit. */
void child_limit(int resource, rlim_t limit);
/* `kinds` as for unshare(). An ordinary user gets a user namespace too, and keeps its ids there. */
void child_unshare(int kinds);
/* Enters a mount namespace with an empty /dev/shm. `options` are those of tmpfs. */
void child_replace_dev_shm(const char *options);
/* Takes effect in this process's children, and at its next exec. */
void child_shift_boot_time(unsigned seconds);

#endif
