/* What the real hcd does with a configuration before it serves. */
#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/testbed.h"

/* The path lasts until the next call. */
static const char *write_config(const struct testbed *bed, const char *text)
{
    static char path[128];

    (void)snprintf(path, sizeof(path), "%s/hcd.conf", bed->folder);

    FILE *file = fopen(path, "we");

    assert_true(file && fputs(text, file) >= 0 && fclose(file) == 0);
    return path;
}

static void assert_exits_touching_nothing(struct testbed *bed, int expected, const char *words)
{
    int status = 0;

    assert_false(testbed_try_start(bed, &status));
    assert_true(WIFEXITED(status));
    assert_int_equal(WEXITSTATUS(status), expected);
    assert_true(testbed_logged(bed, words));
    assert_true(access(bed->socket, F_OK) < 0 && access(bed->state_dir, F_OK) < 0 &&
                access(bed->flash, F_OK) < 0);
}

static void check_config_passes_a_good_file(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--flash", bed->flash, "--check-config",
                      write_config(bed, "memory = 1 GiB\nflash-size = 2g\n[pool a]\nsize = 64M\n"));
    assert_exits_touching_nothing(bed, 0, "valid: 1.0 GiB of DRAM in 2 pools, and 2.0 GiB of flash");
}

static void check_config_names_a_bad_line(void **state)
{
    testbed_configure(*state, "--check-config", write_config(*state, "memory = 16M\npolcy = lru\n"));
    assert_exits_touching_nothing(*state, 2, "hcd.conf:2: unknown option \"polcy\"; did you mean policy?");
}

static void check_config_finds_pools_that_do_not_fit(void **state)
{
    testbed_configure(*state, "--check-config", write_config(*state, "memory = 16M\n[pool a]\nsize = 1G\n"));
    assert_exits_touching_nothing(*state, 2, "pool");
}

static void a_bad_file_stops_a_start(void **state)
{
    testbed_configure(*state, "--config", write_config(*state, "memory = much\n"));
    assert_exits_touching_nothing(*state, 2, "hcd.conf:1: memory: \"much\" is not a size");
}

static void help_and_version_start_nothing(void **state)
{
    testbed_configure(*state, "--help");
    assert_exits_touching_nothing(*state, 0, "Usage: hcd");
    testbed_configure(*state, "--version");
    assert_exits_touching_nothing(*state, 0, "hcd " HCD_VERSION);
}

static void the_daemon_runs_with_what_its_file_says(void **state)
{
    testbed_configure(*state, "--config",
                      write_config(*state, "\xef\xbb\xbfMemory = 16 MB\r\n[pool a]\r\nsize = 4m\r\n"));
    testbed_start(*state);
    assert_int_equal(testbed_number(*state, "pools", "1.size"), 4 << 20);
    assert_in_range(testbed_stat(*state, "memory.bytes"), 15 << 20, 16 << 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(check_config_passes_a_good_file),
        TESTBED_TEST(check_config_names_a_bad_line),
        TESTBED_TEST(check_config_finds_pools_that_do_not_fit),
        TESTBED_TEST(a_bad_file_stops_a_start),
        TESTBED_TEST(help_and_version_start_nothing),
        TESTBED_TEST(the_daemon_runs_with_what_its_file_says),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
