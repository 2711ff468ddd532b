/* Runs hcctl from a shell as a user would, with its two output streams kept apart. */
#ifndef TESTS_TOOLS_HCCTL_SHELL_H
#define TESTS_TOOLS_HCCTL_SHELL_H

#include "tests/support/testbed.h"

struct transcript {
    char output[16384];
    char errors[4096];
};

/*
 * Runs the script in the testbed's folder, where `hcctl` reaches its daemon through $HCD_SOCKET, and fails
 * the test unless it exits with `status`. The transcript lasts until the next call.
 */
const struct transcript *shell(const struct testbed *bed, int status, const char *script);

/* The script succeeds without a complaint, and its output holds `words`. */
void assert_prints(const struct testbed *bed, const char *script, const char *words);

/* The script exits with `status` and no output, and its complaint holds `words`. */
void assert_complains(const struct testbed *bed, int status, const char *script, const char *words);

#endif
