/* TTLs follow elapsed time, whatever the wall clock does and whether or not the daemon runs. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/failures/fake_clock.h"
#include "tests/support/testbed.h"
#include "tests/support/values.h"

#define HOUR 3600
#define YEAR (365 * 24 * HOUR)

static struct clock_shifts *shifts;

static hc_client *start_with_fake_clock(struct testbed *bed)
{
    static char preload[4096];
    char path[128];

    (void)snprintf(path, sizeof(path), "%s/clock", bed->folder);
    (void)snprintf(preload, sizeof(preload), "LD_PRELOAD=%s", getenv("FAKE_CLOCK"));
    setenv(FAKE_CLOCK_VARIABLE, path, 1);
    shifts = fake_clock_attach();
    assert_non_null(shifts);
    bed->environment[0] = preload;
    bed->environment[1] = "ASAN_OPTIONS=verify_asan_link_order=0";
    testbed_configure(bed, "--memory", "8M", "--flash", bed->flash, "--flash-size", "32M", "--flash-wait",
                      "60s", "--policy", "fifo");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "hour", 4, "x", 1, HOUR), 0);
    assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "day", 3, "x", 1, 24 * HOUR), 0);
    assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "ever", 4, "x", 1, 0), 0);
    return client;
}

/* As a suspend does: CLOCK_MONOTONIC stands still. */
static void pass_time(int64_t seconds)
{
    shifts->boot_seconds += seconds;
    shifts->wall_seconds += seconds;
    fake_clock_outdate_readings();
}

static bool has(hc_client *client, const char *key)
{
    ssize_t result = hc_get(client, key, strlen(key), NULL, 0);

    assert_true(result == 1 || result == -ENOENT);
    return result == 1;
}

static void assert_only_the_hour_has_gone(hc_client *client)
{
    assert_false(has(client, "hour"));
    assert_true(has(client, "day"));
    assert_true(has(client, "ever"));
}

static void wall_clock_jumps_expire_nothing(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_fake_clock(bed);

    for (int jump = -YEAR; jump <= YEAR; jump += 2 * YEAR) {
        shifts->wall_seconds = jump;
        assert_true(has(client, "hour"));
        testbed_restart(bed);
        testbed_assert_sound(bed);
        assert_true(has(client, "hour"));
    }
    assert_int_equal(testbed_stat(bed, "expirations"), 0);
    hc_close(client);
}

static void time_in_suspend_counts(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_fake_clock(bed);

    pass_time(HOUR / 2);
    assert_true(has(client, "hour"));
    pass_time(HOUR / 2);
    assert_only_the_hour_has_gone(client);
    testbed_await_stat(bed, "expirations", 1, 1);
    assert_int_equal(testbed_stat(bed, "items"), 2);
    hc_close(client);
}

static void expired_item_stays_expired_when_the_wall_clock_goes_back(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_fake_clock(bed);

    testbed_stop(bed);
    pass_time(2 * HOUR);
    assert_only_the_hour_has_gone(client);
    shifts->wall_seconds -= YEAR;
    testbed_start(bed);
    hc_close(client);
    client = testbed_client(bed, 0);
    assert_only_the_hour_has_gone(client);
    hc_close(client);
}

static void ttls_run_while_the_daemon_is_dead(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_fake_clock(bed);

    testbed_signal_and_wait(bed, SIGKILL);
    pass_time(2 * HOUR);
    assert_only_the_hour_has_gone(client);
    testbed_start(bed);
    testbed_await_stat(bed, "items", 2, 2);
    assert_only_the_hour_has_gone(client);
    hc_close(client);
}

static void ttls_run_on_flash_while_the_daemon_is_stopped(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_fake_clock(bed);
    char value[4000] = "";

    assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "short", 5, value, sizeof(value), HOUR), 0);
    assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "long", 4, value, sizeof(value), 24 * HOUR), 0);
    assert_int_equal(values_set(client, 0, 3000, 0, sizeof(value)), 0);
    testbed_stop(bed);
    pass_time(2 * HOUR);
    shifts->wall_seconds -= YEAR;
    testbed_start(bed);
    assert_int_equal(hc_get(client, "short", 5, NULL, 0), -ENOENT);
    assert_int_equal(hc_get(client, "long", 4, NULL, 0), sizeof(value));
    assert_int_equal(testbed_stat(bed, "flash.hits"), 1);
    assert_int_equal(testbed_stat(bed, "flash.lost.expired"), 1);
    hc_close(client);
}

/* The item expires at each of the update's looks at the clock in turn, until there is none left. */
static void an_update_at_the_moment_of_expiry_keeps_a_ttl(void **state)
{
    hc_client *client = start_with_fake_clock(*state);
    unsigned reading = 0;
    int64_t before;

    do {
        assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "count", 5, "1", 1, HOUR), 0);
        before = shifts->boot_seconds;
        fake_clock_jump_at(++reading, HOUR);
        assert_int_equal(hc_increment(client, HC_DEFAULT_POOL, "count", 5, 1, HOUR, NULL), 0);
        fake_clock_jump_at(0, 0);
        pass_time(HOUR);
        assert_false(has(client, "count"));
    } while (shifts->boot_seconds > before + HOUR);
    assert_true(reading > 1);
    hc_close(client);
}

/* As on a busy host, no two steps of the daemon fall in the same millisecond. */
static void a_held_pool_is_freed_however_slowly_the_daemon_runs(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_fake_clock(bed);
    uint64_t whole = testbed_number(bed, "pools", "0.size");
    hc_handle *handle;

    assert_int_equal(testbed_hcctl(bed, NULL, "pool", "add", "doomed", "1M"), 0);
    assert_int_equal(hc_allocate(client, hc_pool_id(client, "doomed"), "held", 4, 1, 0, &handle), 0);
    assert_int_equal(testbed_hcctl(bed, NULL, "pool", "delete", "doomed"), 0);
    assert_true(testbed_number(bed, "pools", "0.size") < whole);
    shifts->monotonic_stride = 1000000;
    hc_handle_release(handle);
    for (unsigned tries = 0; testbed_number(bed, "pools", "0.size") < whole; usleep(10000))
        assert_true(++tries < 3000);
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(wall_clock_jumps_expire_nothing),
        TESTBED_TEST(time_in_suspend_counts),
        TESTBED_TEST(expired_item_stays_expired_when_the_wall_clock_goes_back),
        TESTBED_TEST(ttls_run_while_the_daemon_is_dead),
        TESTBED_TEST(ttls_run_on_flash_while_the_daemon_is_stopped),
        TESTBED_TEST(an_update_at_the_moment_of_expiry_keeps_a_ttl),
        TESTBED_TEST(a_held_pool_is_freed_however_slowly_the_daemon_runs),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
