/*
 * A real daemon of a test's own, with its own name, folder and shared memory. Failures fail the running test,
 * so a forked child must not call these. The programs come from $HCD, $HCD_TESTING and $HCCTL.
 */
#ifndef TESTS_SUPPORT_TESTBED_H
#define TESTS_SUPPORT_TESTBED_H

#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "client/hcclient.h"

#define TESTBED_MAX_ARGUMENTS 32

struct testbed {
    char name[48];
    char folder[64]; /* on disk, and open to every user */
    char socket[96];
    char state_dir[96];
    char flash[96]; /* a path for --flash */
    char log[96];
    const char *program;                            /* $HCD, unless the test changes it */
    const char *arguments[TESTBED_MAX_ARGUMENTS];   /* after --name, --socket and --state-dir */
    const char *environment[4];                     /* NAME=VALUE, for the next starts */
    void (*before_exec)(const struct testbed *bed); /* in the daemon's process */
    pid_t pid;                                      /* 0 while none runs */
};

/* cmocka fixtures. The state is a struct testbed. Teardown ends the daemon and removes all that it made. */
int testbed_setup(void **state);
int testbed_teardown(void **state);
#define TESTBED_TEST(test) cmocka_unit_test_setup_teardown(test, testbed_setup, testbed_teardown)

/* Sets the daemon's arguments, which are not copied. */
#define testbed_configure(bed, ...) testbed_configure_with((bed), (const char *[]){__VA_ARGS__, NULL})
void testbed_configure_with(struct testbed *bed, const char *const *arguments);

/*
 * Returns true once the daemon serves, or false if it has ended, with its wait status in `status` unless
 * NULL.
 */
bool testbed_try_start(struct testbed *bed, int *status);
void testbed_start(struct testbed *bed);
/* The two halves of testbed_try_start(). */
void testbed_launch(struct testbed *bed);
bool testbed_await_serving(struct testbed *bed, int *status);
/* Sends the signal (0 for none), waits, and returns the wait status. */
int testbed_signal_and_wait(struct testbed *bed, int signal);
/* SIGTERM; the daemon must exit with 0. */
void testbed_stop(struct testbed *bed);
void testbed_restart(struct testbed *bed);

/* As a reboot or a logout would. `part` NULL: all of it. */
void testbed_unlink_memory(const struct testbed *bed, const char *part);

hc_client *testbed_client(const struct testbed *bed, unsigned flags);

/*
 * Runs hcctl and returns its exit status. `output`, unless NULL, gets what it printed on both streams; free
 * it.
 */
#define testbed_hcctl(bed, output, ...) \
    testbed_hcctl_with((bed), (output), (const char *[]){__VA_ARGS__, NULL})
int testbed_hcctl_with(const struct testbed *bed, char **output, const char *const *arguments);

/* A number from `hcctl COMMAND --json`, by a path such as "flash.hits". */
uint64_t testbed_number(const struct testbed *bed, const char *command, const char *path);
#define testbed_stat(bed, path) testbed_number((bed), "stats", (path))

/* For what the daemon gets round to by itself. Fails after half a minute. */
void testbed_await_stat(const struct testbed *bed, const char *path, uint64_t least, uint64_t most);

/* The audit passes, and the daemon has never had to give up an arena. */
void testbed_assert_sound(const struct testbed *bed);

bool testbed_logged(const struct testbed *bed, const char *text);

#endif
