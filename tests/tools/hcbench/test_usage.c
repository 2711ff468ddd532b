/* What hcbench does before it has a daemon. */
#include "tests/tools/hcbench/launch.h"

#include <sys/stat.h>

static void every_command_has_help_and_a_version(void **state)
{
    static const char *const commands[] = {"demo", "replay", "run", "compare"};
    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        assert_contains(launch(*state, WORDS("--help")).output, commands[i]);
        struct result help = launch(*state, WORDS(commands[i], "--help"));
        assert_int_equal(help.status, 0);
        assert_contains(help.output, "--json");
        assert_string_equal(launch(*state, WORDS(commands[i], "--version")).output,
                            "hcbench " HCD_VERSION "\n");
    }
}

static void usage_errors_exit_2_and_name_the_cause(void **state)
{
    /* The message, then the command line. */
    static const char *const cases[][8] = {
        {"Usage:"},
        {"did you mean 'replay'?", "reply"},
        {"did you mean '--memory'?", "run", "--memroy=1G"},
        {"--memory takes a size", "run", "--memory", "lots"},
        {"--keys needs a value", "run", "--keys"},
        {"--keys takes a whole number", "run", "--keys", "-1"},
        {"--processes must be at least 1", "run", "--processes", "0"},
        {"--key-size must be at most 255", "run", "--key-size", "8-256"},
        {"the smaller size first", "run", "--value-size", "2K-1K"},
        {"--key-size of at least 4", "run", "--key-size", "3"},
        {"add up to 100", "run", "--reads", "80", "--writes", "30"},
        {"--scale needs", "run", "--scale", "0.1"},
        {"--keys describes a Zipf workload", "run", "c.json", "--keys", "5"},
        {"--json takes no value", "run", "--json=yes"},
        {"cannot pass --name", "run", "--hcd-arg", "--name=x"},
        {"do not apply", "run", "--socket", "absent", "--memory", "1G"},
        {"needs a trace", "replay"},
        {"--format takes", "replay", "-", "--format", "csv"},
        {"read twice", "replay", "-", "--restart-at", "50%"},
        {"only a private daemon", "replay", "-", "--restart-at", "5", "--socket", "absent"},
        {"did you mean 'floor'?", "compare", "--measure", "scaling,flor"},
        {"unexpected argument 'now'", "demo", "now"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        struct result result = launch(*state, &cases[i][1]);
        assert_contains(result.errors, cases[i][0]);
        assert_string_equal(result.output, "");
        assert_int_equal(result.status, 2);
    }
}

static void a_socket_with_no_daemon_exits_3(void **state)
{
    struct path socket = folder_path(*state, "absent");
    assert_int_equal(launch(*state, WORDS("run", "--socket", socket.text)).status, 3);
}

static void a_daemon_that_will_not_start_is_quoted(void **state)
{
    struct path program =
        folder_write_text(*state, "hcd", "#!/bin/sh\necho \"no room for $8\" >&2\nexit 9\n");
    assert_int_equal(chmod(program.text, 0700), 0);
    struct result result =
        launch(*state, WORDS("run", "--hcd", program.text, "--memory", "1 KiB", "--flash-size", "1M"));
    assert_int_equal(result.status, 4);
    assert_contains(result.errors, "hcd exited with status 9");
    assert_contains(result.errors, "no room for 1024");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FOLDER_TEST(every_command_has_help_and_a_version),
        FOLDER_TEST(usage_errors_exit_2_and_name_the_cause),
        FOLDER_TEST(a_socket_with_no_daemon_exits_3),
        FOLDER_TEST(a_daemon_that_will_not_start_is_quoted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
