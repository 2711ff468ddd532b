/* hcbench verify passes the real cache, and catches bugs that are planted in it. */
#include "tests/tools/hcbench/launch.h"

#include <stdlib.h>
#include <string.h>

#define STATUS_VIOLATION 1
#define STATUS_USAGE 2
#define MAX_HUNTS 8

static void a_cache_under_fire_never_gives_a_wrong_value_in_any_profile(void **state)
{
    json_t *report = launch_json(*state, WORDS("verify", "--json", "--profile", "all", "--duration", "12s",
                                               "--client-kills", "200", "--daemon-kills", "16"));
    assert_true(json_array_size(json_object_get(report, "profiles")) > 1);
    assert_true(json_is_true(json_object_get(report, "passed")));
    assert_true(count_at(report, "client_kills") >= 200);
    assert_true(count_at(report, "daemon_kills") >= 16);
    for (const char **name = WORDS("flash_hits", "lower_hits", "client_stops", "recovery_kills", "restarts",
                                   "upgrades", "reboots", "audits");
         *name; name++)
        if (count_at(report, *name) == 0)
            fail_msg("the run had no %s", *name);
    json_decref(report);
}

static void a_run_that_never_reads_flash_fails(void **state)
{
    struct result result =
        launch(*state, WORDS("verify", "--keys", "1", "--memory", "32M", "--duration", "0s"));
    assert_int_equal(result.status, STATUS_VIOLATION);
    assert_contains(result.errors, "too little was checked");
    assert_contains(result.output, "FAILED");
}

static void a_goal_that_cannot_be_reached_is_a_usage_error(void **state)
{
    struct result result = launch(*state, WORDS("verify", "--daemon-kills", "1", "--without", "daemon-kill"));
    assert_int_equal(result.status, STATUS_USAGE);
    assert_contains(result.errors, "cannot be reached");
}

static void a_misspelt_profile_is_a_usage_error(void **state)
{
    struct result result = launch(*state, WORDS("verify", "--profile", "kangaro"));
    assert_int_equal(result.status, STATUS_USAGE);
    assert_contains(result.errors, "kangaroo");
}

/* The run ends at the first violation, so its duration is only a limit. */
#define HUNT(...) WORDS("verify", "--hcd", getenv("HCD_TESTING"), "--duration", "180s", __VA_ARGS__)

static struct result run_with_bug(const char *folder, const char *bug, const char *const *words)
{
    assert_int_equal(setenv("HCD_TEST_BUG", bug, 1), 0);
    struct result result = launch(folder, words);
    assert_int_equal(result.status, STATUS_VIOLATION);
    assert_null(strstr(result.errors, "too little was checked"));
    return result;
}

/* hc_insert may be the first to meet the old value. */
static bool met_stale_value(const struct result *result)
{
    return strstr(result->errors, "a stale value") ||
           strstr(result->errors, "an insert refused after a removal");
}

/* A run ends at its first violation, which can be another sign of the same value, such as a second event. */
static void assert_bug_gives_a_stale_value(const char *folder, const char *bug, const char *const *words)
{
    struct result result = run_with_bug(folder, bug, words);
    for (unsigned runs = 1; runs < MAX_HUNTS && !met_stale_value(&result); runs++)
        result = run_with_bug(folder, bug, words);
    if (!met_stale_value(&result))
        fail_msg("no stale value in: %s", result.errors);
    assert_contains(result.errors, "The key's history");
}

static void a_removal_that_leaves_no_tombstone_is_caught(void **state)
{
    assert_bug_gives_a_stale_value(*state, "no-tombstone", HUNT("--seed", "1"));
}

/* This race needs many clients that are all running. */
static void a_flash_read_that_is_not_cancelled_is_caught(void **state)
{
    assert_bug_gives_a_stale_value(*state, "no-cancel",
                                   HUNT("--clients", "12", "--without", "client-kill", "--without",
                                        "client-stop", "--without", "daemon-kill", "--without", "reboot"));
}

static void a_write_that_ignores_the_seal_is_caught(void **state)
{
    assert_bug_gives_a_stale_value(*state, "no-seal-check", HUNT("--without", "daemon-kill"));
}

/* It can show as changed bytes, a foreign value or a damaged index. */
static void reuse_of_a_pinned_chunk_is_caught(void **state)
{
    assert_contains(run_with_bug(*state, "ignore-pins", HUNT("--seed", "1")).output, "FAILED");
}

static int use_testing_build(void **state)
{
    (void)state;
    const char *program = getenv("VERIFY_TESTING");
    return program ? setenv("HCBENCH", program, 1) : -1;
}

int main(void)
{
    const struct CMUnitTest real[] = {
        FOLDER_TEST(a_cache_under_fire_never_gives_a_wrong_value_in_any_profile),
        FOLDER_TEST(a_run_that_never_reads_flash_fails),
        FOLDER_TEST(a_misspelt_profile_is_a_usage_error),
        FOLDER_TEST(a_goal_that_cannot_be_reached_is_a_usage_error),
    };
    const struct CMUnitTest planted[] = {
        FOLDER_TEST(a_removal_that_leaves_no_tombstone_is_caught),
        FOLDER_TEST(a_flash_read_that_is_not_cancelled_is_caught),
        FOLDER_TEST(a_write_that_ignores_the_seal_is_caught),
        FOLDER_TEST(reuse_of_a_pinned_chunk_is_caught),
    };
    int failures = cmocka_run_group_tests(real, NULL, NULL);
    return failures + cmocka_run_group_tests(planted, use_testing_build, NULL);
}
