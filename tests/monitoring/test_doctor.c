/*
 * The host that runs these may have troubles of its own, so each test looks only at the check that it
 * provokes.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/monitoring/sights.h"

#define ANY_STATUS (-1)

static bool holds(const json_t *line, const char *field, const char *words)
{
    const char *text = json_string_value(json_object_get(line, field));

    return text && strstr(text, words);
}

static bool finds(const struct testbed *bed, const char *check, const char *verdict, const char *words)
{
    json_t *report = hcctl_json(bed, strcmp(verdict, "problem") == 0 ? 1 : ANY_STATUS, "doctor");
    bool found = false;
    json_t *line;
    size_t i;

    json_array_foreach(json_object_get(report, "checks"), i, line)
    {
        assert_true(holds(line, "verdict", "ok") != holds(line, "advice", "."));
        found |=
            holds(line, "check", check) && holds(line, "verdict", verdict) && holds(line, "finding", words);
    }
    json_decref(report);
    return found;
}

static void start(struct testbed *bed)
{
    testbed_configure(bed, "--memory", "16M");
    testbed_start(bed);
}

static void the_host_is_checked_without_a_daemon(void **state)
{
    struct testbed *bed = *state;

    assert_true(finds(bed, "daemon", "warning", "none is listening"));
    assert_true(finds(bed, "shared-memory", "", "/dev/shm"));
    assert_prints(bed, "ulimit -l 0; hcctl doctor; true", "warning  locked-memory");
    assert_prints(bed, "ulimit -n 100; hcctl doctor; true", "warning  open-files     the limit is 100\n");
}

static void memory_without_its_daemon_is_named_and_left_alone(void **state)
{
    struct testbed *bed = *state;
    char name[64], script[128];

    (void)snprintf(name, sizeof(name), "\"%s\"", bed->name);
    (void)snprintf(script, sizeof(script), "! hcctl --socket elsewhere doctor | grep -F '%s'", name);
    start(bed);
    assert_true(finds(bed, "daemon", "ok", name));
    assert_true(finds(bed, "versions", "ok", hc_version()));
    shell(bed, 0, script);
    shell(bed, 0, "hcctl set key kept");
    testbed_stop(bed);
    assert_true(finds(bed, "leftovers", "warning", name));
    testbed_start(bed);
    assert_prints(bed, "hcctl get key", "kept");
}

static void an_unlinked_arena_is_a_problem(void **state)
{
    struct testbed *bed = *state;

    start(bed);
    assert_true(finds(bed, "arena", "ok", ""));
    testbed_unlink_memory(bed, NULL);
    assert_true(finds(bed, "arena", "problem", "unlinked"));
}

static void a_daemon_that_does_not_answer_is_a_problem(void **state)
{
    struct testbed *bed = *state;

    start(bed);
    assert_int_equal(kill(bed->pid, SIGSTOP), 0);
    assert_int_equal(waitpid(bed->pid, NULL, WUNTRACED), bed->pid);
    assert_non_null(strstr(shell(bed, 1, "hcctl doctor --timeout 100ms")->output, "does not answer"));
    assert_int_equal(kill(bed->pid, SIGCONT), 0);
}

static void a_hoarder_of_handles_is_named(void **state)
{
    static hc_handle *handles[HC_MAX_HANDLES];
    struct testbed *bed = *state;
    char pid[32];

    start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_true(finds(bed, "handles", "ok", ""));
    for (uint32_t i = 0; i < HC_MAX_HANDLES / 2; i++) {
        assert_int_equal(hc_set(client, HC_DEFAULT_POOL, &i, sizeof(i), "v", 1, 0), 0);
        assert_int_equal(hc_find(client, &i, sizeof(i), &handles[i]), 0);
    }
    (void)snprintf(pid, sizeof(pid), "pid %d holds", getpid());
    assert_true(finds(bed, "handles", "warning", pid));
    for (uint32_t i = HC_MAX_HANDLES / 2; i < HC_MAX_HANDLES; i++)
        assert_int_equal(hc_allocate(client, HC_DEFAULT_POOL, &i, sizeof(i), 1, 0, &handles[i]), 0);
    assert_true(finds(bed, "handles", "problem", pid));
    for (uint32_t i = 0; i < HC_MAX_HANDLES; i++)
        hc_handle_release(handles[i]);
    hc_close(client);
}

static void a_daemon_with_no_room_for_a_client_is_a_problem(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "16M", "--max-clients", "1");
    testbed_start(bed);
    assert_true(finds(bed, "open-files", "ok", "allows all 1 clients"));

    hc_client *client = testbed_client(bed, 0);

    assert_true(finds(bed, "open-files", "problem", "its limit of 1 clients"));
    hc_close(client);
}

static void a_socket_that_cannot_be_reached_is_a_problem(void **state)
{
    assert_non_null(strstr(shell(*state, 1, "ln -s loop loop; hcctl --socket loop doctor")->output,
                           "cannot talk to loop"));
}

static void scarce_memory_and_small_pages_are_reported(void **state)
{
    struct testbed *bed = *state;
    char root[128];

    (void)snprintf(root, sizeof(root), "HCD_TEST_MEMORY_ROOT=%s", bed->folder);
    shell(bed, 0, "mkdir proc && echo 'MemAvailable: 20480 kB' > proc/meminfo");
    bed->program = getenv("HCD_TESTING");
    bed->environment[0] = root;
    testbed_configure(bed, "--memory", "16M", "--no-huge-pages", "--no-oom-protection");
    testbed_start(bed);
    assert_true(finds(bed, "cgroup", "warning", "can get only 20 MiB more"));
    assert_true(finds(bed, "huge-pages", "warning", "0 B of the cache's"));
}

static void tighten_limits(const struct testbed *bed)
{
    (void)bed;
    setrlimit(RLIMIT_NOFILE, &(struct rlimit){200, 200});
    setrlimit(RLIMIT_MEMLOCK, &(struct rlimit){0, 0});
}

static void the_daemons_own_limits_and_fallbacks_are_reported(void **state)
{
    struct testbed *bed = *state;

    bed->before_exec = tighten_limits;
    testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "128M", "--flash-io",
                      "threads");
    testbed_start(bed);
    assert_true(finds(bed, "open-files", "warning", "the limit of 200 allows"));
    assert_true(finds(bed, "locked-memory", "warning", ""));
    assert_true(finds(bed, "tiers", "ok", "flash is in service"));
    assert_true(finds(bed, "tiers", "warning", "threads"));
}

static bool metrics_say_out_of_service(const struct testbed *bed)
{
    return strstr(shell(bed, 0, "hcctl stats --prometheus | grep ^hcd_tier_info")->output,
                  "state=\"out_of_service\"");
}

static bool has_had_an_error(const struct testbed *bed)
{
    return testbed_stat(bed, "flash.errors.write") > 0;
}

static void write_to_faulty_flash(struct testbed *bed, const char *fault,
                                  bool (*is_enough)(const struct testbed *bed))
{
    static const char value[4000];

    bed->program = getenv("HCD_TESTING");
    bed->environment[0] = fault;
    testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "128M");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(hc_set_timeout(client, PATIENCE_SECONDS * 1000), 0);
    for (uint32_t i = 0; i % 2000 != 0 || !is_enough(bed); i++) {
        assert_in_range(i, 0, 1000000);
        assert_int_equal(hc_set(client, HC_DEFAULT_POOL, &i, sizeof(i), value, sizeof(value), 0), 0);
    }
    hc_close(client);
}

static void a_tier_that_has_had_an_error_is_named(void **state)
{
    write_to_faulty_flash(*state, "HCD_TEST_FLASH_FAULT=eio:12:1", has_had_an_error);
    assert_true(finds(*state, "tiers", "warning", "flash has had 1 I/O errors"));
}

static void a_tier_out_of_service_is_a_problem_that_the_metrics_show_too(void **state)
{
    write_to_faulty_flash(*state, "HCD_TEST_FLASH_FAULT=eio:12", metrics_say_out_of_service);
    assert_true(finds(*state, "tiers", "problem", "flash is out of service"));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(the_host_is_checked_without_a_daemon),
        TESTBED_TEST(memory_without_its_daemon_is_named_and_left_alone),
        TESTBED_TEST(an_unlinked_arena_is_a_problem),
        TESTBED_TEST(a_daemon_that_does_not_answer_is_a_problem),
        TESTBED_TEST(a_hoarder_of_handles_is_named),
        TESTBED_TEST(a_daemon_with_no_room_for_a_client_is_a_problem),
        TESTBED_TEST(a_socket_that_cannot_be_reached_is_a_problem),
        TESTBED_TEST(scarce_memory_and_small_pages_are_reported),
        TESTBED_TEST(the_daemons_own_limits_and_fallbacks_are_reported),
        TESTBED_TEST(a_tier_that_has_had_an_error_is_named),
        TESTBED_TEST(a_tier_out_of_service_is_a_problem_that_the_metrics_show_too),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
