/* Short runs of each command on a real daemon. */
#include "tests/tools/hcbench/launch.h"

#include "client/hcclient.h"
#include "tools/hcbench/harness/daemon.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define SMALL "--memory", "64M"
#define CLOUDPHYSICS_KEYS 48974

static void replay_misses_each_key_once_across_a_restart(void **state)
{
    struct path trace = folder_path(*state, "trace");
    FILE *file = fopen(trace.text, "we");
    assert_non_null(file);
    for (int i = 0; i < 4000; i++)
        (void)fprintf(file, "key%d %d\n", i % 1000, i); /* a key's size differs in each request */
    assert_int_equal(fclose(file), 0);

    json_t *report = launch_json(*state, WORDS("replay", trace.text, trace.text, SMALL, "--processes", "3",
                                               "--restart-at", "25%", "--json"));
    assert_int_equal(count_at(report, "calls.miss"), 1000);
    assert_int_equal(count_at(report, "calls.dram_hit"), 7000);
    assert_int_equal(count_at(report, "restart.before.requests"), 2000);
    assert_int_equal(count_at(report, "restart.after.calls.miss"), 0);
    json_decref(report);
}

static void replay_keeps_the_order_of_each_key(void **state)
{
    FILE *file = fopen(folder_path(*state, "input").text, "we");
    assert_non_null(file);
    (void)fputs("key,op,size\n", file);
    for (int i = 0; i < 2000; i++)
        (void)fprintf(file, "%d,SET,9\n%d,GET,0\n%d,DELETE,0\n%d,GET,0\n", i % 7, i % 7, i % 7, i % 7);
    assert_int_equal(fclose(file), 0);

    json_t *report = launch_json(*state, WORDS("replay", "-", SMALL, "--processes", "4", "--json"));
    assert_int_equal(count_at(report, "calls.dram_hit"), 2000);
    assert_int_equal(count_at(report, "calls.miss"), 2000);
    assert_int_equal(count_at(report, "calls.set"), 2000);
    json_decref(report);
}

static void what_is_over_a_limit_is_counted_and_not_fatal(void **state)
{
    char trace[400];
    (void)snprintf(trace, sizeof trace, "huge 4000000000\n%0256d 1\nempty 0\nempty 0\n", 0);
    folder_write_text(*state, "input", trace);
    struct result result = launch(*state, WORDS("replay", "-", SMALL));
    assert_int_equal(result.status, 0);
    assert_contains(result.output, "1 values over the cache's limit");
    assert_contains(result.output, "--slab-size");
    assert_contains(result.output, "1 requests with a key over 255 bytes");
    assert_contains(result.output, "33.33%");
}

static void a_bad_line_ends_the_replay_cleanly(void **state)
{
    folder_write_text(*state, "input", "a 1\nb ten\n");
    struct result result = launch(*state, WORDS("replay", "-", SMALL));
    assert_int_equal(result.status, 4);
    assert_contains(result.errors, "standard input:2: the size 'ten'");
}

static void a_wrong_value_in_a_running_daemon_exits_1(void **state)
{
    struct daemon *daemon;
    hc_client *client;
    assert_int_equal(
        daemon_start(&(struct daemon_options){.program = getenv("HCD"), .memory = 64 << 20}, &daemon), 0);
    int error = hc_open(daemon_socket(daemon), 0, &client);
    if (!error) {
        error = hc_set(client, HC_DEFAULT_POOL, "a", 1, "somebody else's", 15, 0);
        hc_close(client);
    }
    folder_write_text(*state, "input", "a\nb\nb\n");
    struct result result = launch(*state, WORDS("replay", "-", "--socket", daemon_socket(daemon)));
    assert_int_equal(daemon_stop(daemon), 0);
    assert_int_equal(error, 0);
    assert_int_equal(result.status, 1);
    assert_contains(result.output, "1 hits with WRONG BYTES");
}

static void run_does_exactly_the_operations_asked_for(void **state)
{
    json_t *report =
        launch_json(*state, WORDS("run", SMALL, "--keys", "1K", "--value-size", "0-2K", "--preload",
                                  "--reads", "90", "--operations", "20001", "--json"));
    assert_int_equal(count_at(report, "preload.calls.set"), 1000);
    assert_int_equal(count_at(report, "calls.dram_hit") + count_at(report, "calls.set"), 20001);
    assert_in_range(count_at(report, "calls.set"), 1800, 2200);
    assert_true(count_at(report, "latency_ns.dram_hit.samples") > 0);
    json_decref(report);
}

static void run_leaves_alone_the_device_that_a_config_names(void **state)
{
    char text[PATH_MAX + 512];
    struct path device = folder_path(*state, "device");
    (void)snprintf(
        text, sizeof text,
        "{\"cache_config\": {\"cacheSizeMB\": 6400, \"nvmCacheSizeMB\": 25600, \"nvmCachePaths\": [\"%s\"]},"
        " \"test_config\": {\"numKeys\": 50000, \"numOps\": 500000, \"numThreads\": 2, \"getRatio\": 1,"
        " \"enableLookaside\": true, \"valSizeRange\": [100], \"valSizeRangeProbability\": [1]}}",
        device.text);
    struct path config = folder_write_text(*state, "config.json", text);
    struct result result = launch(*state, WORDS("run", config.text, "--scale", "0.01"));
    assert_int_equal(result.status, 0);
    assert_contains(result.output, "Requests        10,000 in");
    assert_contains(result.output, "Ignored         nvmCachePaths");
    assert_int_equal(access(device.text, F_OK), -1);
}

static void a_scale_below_the_smallest_cache_runs_and_says_so(void **state)
{
    struct path config = folder_write_text(
        *state, "config.json",
        "{\"cache_config\": {\"cacheSizeMB\": 100, \"nvmCacheSizeMB\": 400}, \"test_config\": {\"numKeys\": "
        "50000,"
        " \"numOps\": 50000, \"getRatio\": 1, \"valSizeRange\": [100], \"valSizeRangeProbability\": [1]}}");
    struct result result = launch(*state, WORDS("run", config.text, "--scale", "0.01"));
    assert_int_equal(result.status, 0);
    assert_contains(result.errors, "cacheSizeMB is below hcd's minimum; using 4.0 MiB");
    assert_contains(result.errors, "nvmCacheSizeMB is below hcd's minimum; using 16 MiB");
}

static void compare_reports_every_measure(void **state)
{
    json_t *report =
        launch_json(*state, WORDS("compare", "--keys", "5K", "--rounds", "2", "--slice", "5ms", "--json"));
    json_t *measures = json_object_get(report, "measures");
    assert_int_equal(json_object_size(measures), 27);
    for (void *at = json_object_iter(measures); at; at = json_object_iter_next(measures, at))
        if (!json_object_get(json_object_iter_value(at), "skipped"))
            assert_true(json_number_value(json_object_get(json_object_iter_value(at), "ratio")) > 0 ||
                        json_object_get(json_object_iter_value(at), "seconds"));
    assert_true(number_at(report, "measures.set-p99.seconds") >=
                number_at(report, "measures.set-p50.seconds"));
    assert_true(number_at(report, "measures.set-p50.seconds") > 0);
    assert_true(number_at(report, "measures.floor.target") == 0.8);
    json_decref(report);
}

static void survive_reports_every_figure(void **state)
{
    json_t *report = launch_json(*state, WORDS("survive", "--items", "20K", "--clients", "120", "--rounds",
                                               "2", "--slice", "5ms", "--idle-time", "20ms", "--json"));
    assert_int_equal(json_object_size(json_object_get(report, "measures")), 10);
    json_t *trials = json_object_get(report, "trials");
    assert_int_equal(json_array_size(json_object_get(json_object_get(trials, "upgrade-large"), "rounds")), 2);
    assert_int_equal(json_array_size(json_object_get(json_object_get(trials, "one-stopped"), "rounds")), 2);
    assert_true(number_at(report, "measures.recovery.ratio") > 0);
    assert_true(number_at(report, "measures.stopped.ratio") > 0);
    assert_true(number_at(report, "measures.attach.seconds") > 0);
    assert_in_range(count_at(report, "measures.idle-memory.bytes"), 1, 256 << 10);
    json_decref(report);
}

/* A restart that keeps nothing is quick, and must not pass for a good one. */
static void survive_fails_if_items_are_lost(void **state)
{
    struct result result = launch(*state, WORDS("survive", "--only", "restarts", "--items", "100K",
                                                "--rounds", "1", "--hcd-arg", "--index-items=20000"));
    assert_int_equal(result.status, 4);
    assert_contains(result.errors, "of 100,000 items");
    assert_string_equal(result.output, "");
}

static void the_demo_spills_to_flash_and_loses_nothing(void **state)
{
    json_t *report = launch_json(*state, WORDS("demo", "--duration", "500ms", "--json"));
    assert_true(count_at(report, "before.calls.flash_hit") > 0);
    assert_true(count_at(report, "after.calls.dram_hit") > 0);
    assert_true(count_at(report, "after.calls.flash_hit") > 0);
    assert_int_equal(count_at(report, "after.calls.miss"), 0);
    json_decref(report);
}

/*
 * hcbench reads its input only once the daemon serves, so a write of more than a pipe holds waits for that.
 */
static void a_signal_leaves_nothing_behind(void **state)
{
    static const int signals[] = {SIGINT, SIGTERM};
    struct path input = folder_path(*state, "input");
    assert_int_equal(mkfifo(input.text, 0600), 0);
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
        pid_t child = launch_start(*state, WORDS("replay", "-", SMALL, "--flash-size", "256M"));
        FILE *file = fopen(input.text, "we");
        assert_non_null(file);
        for (int line = 0; line < 20000; line++)
            (void)fprintf(file, "%0100d\n", line % 100);
        assert_int_equal(fflush(file), 0);
        assert_int_equal(kill(child, signals[i]), 0);
        assert_int_equal(launch_finish(*state, child).status, -signals[i]);
        assert_int_equal(fclose(file), 0);
    }
}

static void assert_only_first_requests_miss(const char *folder, const char *const *words)
{
    json_t *report = launch_json(folder, words);
    assert_int_equal(count_at(report, "requests"), 113872);
    assert_in_range(count_at(report, "calls.miss"), CLOUDPHYSICS_KEYS, CLOUDPHYSICS_KEYS * 101 / 100);
    assert_true(count_at(report, "calls.flash_hit") > 0);
    json_decref(report);
}

static void cloudphysics_misses_only_first_requests_with_or_without_a_restart(void **state)
{
    struct path trace = data_path("traces/cloudphysics.oracleGeneral.bin");
    assert_only_first_requests_miss(
        *state, WORDS("replay", trace.text, "--memory", "256M", "--flash-size", "3G", "--json"));
    assert_only_first_requests_miss(*state, WORDS("replay", trace.text, "--memory", "256M", "--flash-size",
                                                  "3G", "--restart-at", "50%", "--json"));
}

int main(int argc, char **argv)
{
    const struct CMUnitTest tests[] = {
        FOLDER_TEST(replay_misses_each_key_once_across_a_restart),
        FOLDER_TEST(replay_keeps_the_order_of_each_key),
        FOLDER_TEST(what_is_over_a_limit_is_counted_and_not_fatal),
        FOLDER_TEST(a_bad_line_ends_the_replay_cleanly),
        FOLDER_TEST(a_wrong_value_in_a_running_daemon_exits_1),
        FOLDER_TEST(run_does_exactly_the_operations_asked_for),
        FOLDER_TEST(run_leaves_alone_the_device_that_a_config_names),
        FOLDER_TEST(a_scale_below_the_smallest_cache_runs_and_says_so),
        FOLDER_TEST(compare_reports_every_measure),
        FOLDER_TEST(survive_reports_every_figure),
        FOLDER_TEST(survive_fails_if_items_are_lost),
        FOLDER_TEST(the_demo_spills_to_flash_and_loses_nothing),
        FOLDER_TEST(a_signal_leaves_nothing_behind),
    };
    const struct CMUnitTest data_tests[] = {
        FOLDER_TEST(cloudphysics_misses_only_first_requests_with_or_without_a_restart),
    };
    if (argc > 1 && strcmp(argv[1], "data") == 0)
        return data_available() ? cmocka_run_group_tests(data_tests, NULL, NULL) : EXIT_SKIPPED;
    return cmocka_run_group_tests(tests, NULL, NULL);
}
