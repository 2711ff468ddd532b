/*
 * An item that has vanished is in exactly one counter, which says why. Faults of flash are in test_flash.c.
 */
#include <signal.h>
#include <stdlib.h>

#include "tests/support/testbed.h"
#include "tests/support/values.h"

#define SIZE 4000

static uint64_t sum_of(const struct testbed *bed, const char *const *paths)
{
    uint64_t sum = 0;

    for (; *paths; paths++)
        sum += testbed_stat(bed, *paths);
    return sum;
}

#define sum(bed, ...) sum_of((bed), (const char *[]){__VA_ARGS__, NULL})

/* Stops short of reading the items, which would move them between the tiers. */
static void write_items(struct testbed *bed, uint32_t count, size_t size)
{
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, count, 0, size), 0);
    hc_close(client);
    /* The daemon evicts ahead of demand; a new one has no demand to go by, and keeps the counters. */
    testbed_restart(bed);
}

static void removals_replacements_and_expiries_are_counted_apart(void **state)
{
    struct testbed *bed = *state;

    write_items(bed, 100, SIZE);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, 5, 1, SIZE), 0);
    for (uint32_t number = 10; number < 13; number++)
        assert_int_equal(value_remove(client, number), 0);
    assert_int_equal(value_remove(client, 1000), 0);
    assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "brief", 5, "x", 1, 1), 0);
    testbed_await_stat(bed, "expirations", 1, 1);
    assert_int_equal(testbed_stat(bed, "replacements"), 5);
    assert_int_equal(testbed_stat(bed, "removals"), 3);
    assert_int_equal(testbed_stat(bed, "items"), 97);
    assert_int_equal(sum(bed, "evictions", "index_evictions"), 0);
    hc_close(client);
}

static void items_lost_for_lack_of_memory_are_evictions(void **state)
{
    struct testbed *bed = *state;

    write_items(bed, 8000, SIZE);
    assert_int_equal(sum(bed, "items", "evictions"), 8000);
    assert_int_equal(sum(bed, "index_evictions", "removals", "replacements", "expirations"), 0);
}

static void items_lost_for_lack_of_slots_are_index_evictions(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "16M", "--index-items", "1000");
    write_items(bed, 5000, 10);
    assert_int_equal(sum(bed, "items", "index_evictions"), 5000);
    assert_int_equal(sum(bed, "evictions", "removals", "replacements", "expirations"), 0);
}

static void items_lost_when_flash_is_reclaimed_are_counted(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "4M", "--flash", bed->flash, "--flash-size", "16M", "--flash-wait",
                      "60s");
    write_items(bed, 6000, SIZE);
    assert_true(testbed_stat(bed, "flash.lost.evicted") > 0);
    assert_int_equal(sum(bed, "items", "flash.items", "flash.lost.evicted"), 6000);
}

static void items_lost_to_a_full_flash_index_are_counted(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "4M", "--flash", bed->flash, "--flash-size", "32M", "--flash-wait",
                      "60s", "--flash-index-items", "1024");
    write_items(bed, 4000, SIZE);
    assert_true(sum(bed, "flash.lost.index_full", "flash.refused.index_overflow") > 0);
    assert_int_equal(sum(bed, "items", "flash.items", "flash.lost.index_full", "flash.refused.index_overflow",
                         "flash.lost.evicted"),
                     4000);
}

static void items_dropped_for_a_slow_device_are_counted(void **state)
{
    struct testbed *bed = *state;

    bed->program = getenv("HCD_TESTING");
    bed->environment[0] = "HCD_TEST_FLASH_FAULT=hang:8";
    testbed_configure(bed, "--memory", "4M", "--flash", bed->flash, "--flash-size", "64M", "--flash-wait",
                      "0", "--flash-write-buffer", "256K", "--flash-timeout", "600s");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, 4000, 0, SIZE), 0);
    hc_close(client);
    assert_true(testbed_stat(bed, "flash.dropped_slow") > 0);
    testbed_signal_and_wait(bed, SIGKILL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(removals_replacements_and_expiries_are_counted_apart),
        TESTBED_TEST(items_lost_for_lack_of_memory_are_evictions),
        TESTBED_TEST(items_lost_for_lack_of_slots_are_index_evictions),
        TESTBED_TEST(items_lost_when_flash_is_reclaimed_are_counted),
        TESTBED_TEST(items_lost_to_a_full_flash_index_are_counted),
        TESTBED_TEST(items_dropped_for_a_slow_device_are_counted),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
