/* Policies and rebalancing in a real daemon. */
#include <errno.h>
#include <signal.h>

#include "tests/support/testbed.h"
#include "tests/support/values.h"

#define SIZE 1000
#define HOT 500
#define FLOOD 20000 /* values of SIZE: over twice what fits in 8 MiB */
#define LARGE 20000

static const char *const policies[] = {"lru",       "fifo",    "2q",    "tinylfu",
                                       "w-tinylfu", "s3-fifo", "sieve", "adaptive"};

/* Statistics are brought up to date with every report so far. */
static void let_daemon_catch_up(const struct testbed *bed)
{
    (void)testbed_stat(bed, "items");
}

/* Look-aside. Returns the hits. */
static uint32_t use(hc_client *client, uint32_t first, uint32_t count, size_t size)
{
    uint32_t hits = 0;

    for (uint32_t number = first; number < first + count; number++) {
        int result = value_check(client, number, 0, size);

        if (result == -ENOENT)
            assert_int_equal(value_set(client, number, 0, size), 0);
        else
            assert_true(result >= 0);
        hits += result >= 0;
    }
    return hits;
}

static void every_policy_takes_over_a_full_cache_and_survives_a_kill(void **state)
{
    struct testbed *bed = *state;

    for (uint32_t i = 0; i < sizeof(policies) / sizeof(*policies); i++) {
        testbed_configure(bed, "--memory", "8M", "--policy", policies[i]);
        testbed_start(bed);

        hc_client *client = testbed_client(bed, 0);

        for (uint32_t round = 0; round < 20; round++) {
            use(client, 0, HOT, SIZE);
            use(client, HOT + round % 15 * 1000, 1000, SIZE);
            assert_int_equal(values_set(client, round * 10, 50, 0, SIZE), 0);
            if (round == 12) {
                testbed_signal_and_wait(bed, SIGKILL);
                testbed_start(bed);
            }
        }
        assert_true(testbed_stat(bed, "items") > 5000);
        testbed_assert_sound(bed);
        hc_close(client);
        testbed_stop(bed);
    }
}

static hc_client *start_with_used_keys(struct testbed *bed)
{
    testbed_configure(bed, "--memory", "8M");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    use(client, 0, HOT, SIZE);
    let_daemon_catch_up(bed);
    assert_int_equal(use(client, 0, HOT, SIZE), HOT);
    let_daemon_catch_up(bed);
    return client;
}

static void used_keys_outlast_a_scan_even_if_they_were_rewritten(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_used_keys(bed);

    assert_int_equal(values_set(client, 0, HOT, 1, SIZE), 0);
    assert_int_equal(values_set(client, HOT, FLOOD, 0, SIZE), 0);
    assert_int_equal(values_set(client, 0, HOT, 2, SIZE), 0);
    assert_int_equal(values_set(client, HOT + FLOOD, FLOOD, 0, SIZE), 0);
    assert_int_equal(values_count(client, 0, HOT, 2, SIZE), HOT);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void keys_that_return_after_eviction_outlast_a_scan(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--policy", "s3-fifo");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, 8000, 0, SIZE), 0);
    assert_int_equal(use(client, 0, HOT, SIZE), 0);
    assert_int_equal(values_set(client, 8000, FLOOD, 0, SIZE), 0);
    assert_in_range(values_count(client, 0, HOT, 0, SIZE), HOT * 9 / 10, HOT);
    hc_close(client);
}

static void memory_follows_a_shift_to_large_values(void **state)
{
    struct testbed *bed = *state;
    uint32_t passes = 0;

    testbed_configure(bed, "--memory", "8M");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 1000, 80000, 0, 100), 0);
    while (use(client, 0, 200, LARGE) < 190)
        assert_true(++passes < 2000);
    testbed_assert_sound(bed);
    hc_close(client);
}

/* Small values of eight sizes, in equal numbers. Returns the next unused key. */
static uint32_t write_common_sizes(hc_client *client, uint32_t number, uint32_t count)
{
    for (uint32_t end = number + count; number < end; number++)
        assert_int_equal(value_set(client, number, 0, 200 + number % 8 * 60), 0);
    return number;
}

/* With rare sizes of 16 classes, up to half a slab, in no order. About ten such rounds turn 32 MiB over. */
static uint32_t write_a_round(hc_client *client, uint32_t number)
{
    for (int i = 0; i < 16; i++) {
        size_t size = 4000;

        for (uint32_t steps = number * UINT32_C(0x9e3779b1) >> 28; steps > 0; steps--)
            size += size / 5;
        assert_int_equal(value_set(client, number++, 0, size), 0);
        number = write_common_sizes(client, number, 400);
    }
    return number;
}

static void a_steady_mix_of_common_and_rare_sizes_moves_few_slabs(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "32M");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);
    uint32_t number = write_common_sizes(client, 0, 100000);

    for (int round = 0; round < 60; round++)
        number = write_a_round(client, number);

    uint64_t settled = testbed_stat(bed, "slab_releases");

    for (int round = 0; round < 60; round++)
        number = write_a_round(client, number);
    assert_in_range(testbed_stat(bed, "slab_releases") - settled, 0, 30);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void writes_of_a_slab_each_come_to_find_a_chunk_waiting(void **state)
{
    struct testbed *bed = *state;
    uint64_t waits = 0;

    testbed_configure(bed, "--memory", "32M");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);
    uint32_t number = write_common_sizes(client, 0, 100000);

    for (int i = 0; i < 60; i++) {
        if (i == 40)
            waits = testbed_stat(bed, "allocation_requests");
        assert_int_equal(value_set(client, number++, 0, (size_t)hc_max_link_size(client, HC_DEFAULT_POOL)),
                         0);
        for (int round = 0; round < 2; round++)
            let_daemon_catch_up(bed);
    }
    assert_in_range(testbed_stat(bed, "allocation_requests") - waits, 0, 5);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void large_values_can_be_read_back_from_a_full_cache(void **state)
{
    static const char *const strategies[] = {"auto", "off"};
    static const size_t sizes[] = {15000, 25000, 35000, 50000, 100000, 350000};
    struct testbed *bed = *state;

    for (unsigned i = 0; i < 4; i++) {
        testbed_configure(bed, "--memory", "32M", "--rebalance", strategies[i % 2], "--policy",
                          i < 2 ? "adaptive" : "lru");
        testbed_start(bed);

        hc_client *client = testbed_client(bed, 0);
        uint32_t number = write_common_sizes(client, 0, 100000);

        for (size_t write = 0; write < 25 * sizeof(sizes) / sizeof(*sizes); write++, number++) {
            assert_int_equal(value_set(client, number, 0, sizes[write / 25]), 0);
            let_daemon_catch_up(bed);
            assert_true(value_check(client, number, 0, sizes[write / 25]) >= 0);
        }
        hc_close(client);
        assert_int_equal(testbed_hcctl(bed, NULL, "stop", "--drop"), 0);
        testbed_signal_and_wait(bed, 0);
    }
}

/* The same traffic keeps the keys under plain LRU, and loses them if their hits come too soon to count. */
static void a_hit_within_the_refresh_time_does_not_promote(void **state)
{
    struct testbed *bed = *state;

    for (int refreshes = 0; refreshes < 2; refreshes++) {
        uint32_t hits = 0;

        testbed_configure(bed, "--memory", "8M", "--policy", "lru", "--refresh-time",
                          refreshes ? "1h" : "0s");
        testbed_start(bed);

        hc_client *client = testbed_client(bed, 0);

        use(client, 0, HOT, SIZE);
        for (uint32_t first = HOT; first < FLOOD; first += HOT) {
            use(client, first, HOT, SIZE);
            hits = 0;
            for (uint32_t number = 0; number < HOT; number++)
                hits += value_check(client, number, 0, SIZE) >= 0;
            let_daemon_catch_up(bed);
        }
        assert_int_equal(hits, refreshes ? 0 : HOT);
        hc_close(client);
        assert_int_equal(testbed_hcctl(bed, NULL, "stop", "--drop"), 0);
        testbed_signal_and_wait(bed, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(every_policy_takes_over_a_full_cache_and_survives_a_kill),
        TESTBED_TEST(used_keys_outlast_a_scan_even_if_they_were_rewritten),
        TESTBED_TEST(keys_that_return_after_eviction_outlast_a_scan),
        TESTBED_TEST(memory_follows_a_shift_to_large_values),
        TESTBED_TEST(a_hit_within_the_refresh_time_does_not_promote),
        TESTBED_TEST(a_steady_mix_of_common_and_rare_sizes_moves_few_slabs),
        TESTBED_TEST(writes_of_a_slab_each_come_to_find_a_chunk_waiting),
        TESTBED_TEST(large_values_can_be_read_back_from_a_full_cache),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
