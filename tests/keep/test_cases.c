/* Ordinary traffic under which a cache can drop the wrong items. `hcbench keep` draws more of each kind. */
#include "tests/support/testbed.h"
#include "tests/support/values.h"

#include <errno.h>
#include <math.h>
#include <unistd.h>

#define PATIENCE_MS 120000
#define LARGEST_SIZE (1 << 20)
#define NEW_KEYS 100000000 /* the first number of the keys that come after a flood */

/* The teardown closes it, also after a failure. */
static hc_client *client;

static void start(struct testbed *bed, const char *memory)
{
    testbed_configure(bed, "--memory", memory, "--no-huge-pages", "--no-oom-protection");
    testbed_start(bed);
    client = testbed_client(bed, 0);
    assert_int_equal(hc_set_timeout(client, PATIENCE_MS), 0);
}

static int teardown(void **state)
{
    hc_close(client);
    client = NULL;
    return testbed_teardown(state);
}

static int add_pool(struct testbed *bed, const char *size)
{
    assert_int_equal(testbed_hcctl(bed, NULL, "pool", "add", "other", size), 0);
    int pool = hc_pool_id(client, "other");
    assert_true(pool > 0);
    return pool;
}

/* Returns whether the write was taken. It may fail only for want of memory. */
static bool try_write(int pool, uint32_t number, size_t size, uint32_t ttl_seconds)
{
    static char value[LARGEST_SIZE];
    value_fill(value, size, number, 0);
    int error = hc_set(client, pool, numbered_key(number).text, NUMBERED_KEY_SIZE, value, size, ttl_seconds);
    if (error != -ENOMEM)
        assert_int_equal(error, 0);
    return !error;
}

/* What sets the scene may be refused: each case asserts only its own promise. */
static void flood(uint32_t first, uint32_t count, size_t size)
{
    for (uint32_t number = first; number < first + count; number++)
        try_write(HC_DEFAULT_POOL, number, size, 0);
}

static bool finds(uint32_t number, unsigned flags)
{
    hc_handle *handle = NULL;
    int error = hc_find_with(client, numbered_key(number).text, NUMBERED_KEY_SIZE, flags, &handle);
    if (error != -ENOENT)
        assert_int_equal(error, 0);
    hc_handle_release(handle);
    return !error;
}

static uint32_t count_found(uint32_t first, uint32_t count, unsigned flags)
{
    uint32_t found = 0;
    for (uint32_t number = first; number < first + count; number++)
        found += finds(number, flags);
    return found;
}

static bool read_or_write(int pool, uint32_t number, size_t size)
{
    bool hit = finds(number, 0);
    if (!hit)
        try_write(pool, number, size, 0);
    return hit;
}

static void busy_counters_outlast_a_flood_of_unread_values(void **state)
{
    const uint32_t counters = 12500;
    const uint32_t writes_a_round = 5000;
    const uint32_t rounds = 100;
    start(*state, "64M");
    uint32_t reset = 0;
    for (uint32_t round = 1; round <= rounds; round++) {
        for (uint32_t i = 0; i < counters; i++) {
            int64_t count;
            struct numbered_key key = numbered_key(NEW_KEYS + i);
            assert_int_equal(hc_increment(client, HC_DEFAULT_POOL, key.text, NUMBERED_KEY_SIZE, 1, 0, &count),
                             0);
            reset += round == rounds && count != rounds;
        }
        flood(round * writes_a_round, writes_a_round, 1000);
    }
    assert_int_equal(reset, 0);
}

static void keys_that_are_read_outlast_a_flood_of_unread_values(void **state)
{
    const uint32_t keys = 12500;
    const uint32_t writes_a_round = 5000;
    start(*state, "64M");
    flood(NEW_KEYS, keys, 8);
    for (uint32_t round = 0; round < 100; round++) {
        assert_int_equal(count_found(NEW_KEYS, keys, 0), keys);
        flood(round * writes_a_round, writes_a_round, 1000);
    }
}

/* 16 MB of values, in 16 slabs. */
static void a_pool_of_few_slabs_holds_a_wide_mix_of_sizes(void **state)
{
    const uint32_t keys = 2000;
    start(*state, "1G");
    int pool = add_pool(*state, "64M");
    uint32_t hits = 0;
    for (unsigned pass = 0; pass < 3; pass++) {
        hits = 0;
        for (uint32_t i = 0; i < keys; i++)
            hits += read_or_write(pool, i, (size_t)(100 * pow(500, (double)(i * 761 % keys) / keys)));
    }
    assert_int_equal(hits, keys);
}

static void dead_items_give_up_their_index_slots(void **state)
{
    const uint32_t keys = 300000;
    start(*state, "64M");
    for (uint32_t i = 0; i < 450000; i++)
        try_write(HC_DEFAULT_POOL, i, 40 + i % 17, 0);
    uint32_t enough = keys / 100 * 99;
    uint32_t hits = 0;
    for (unsigned pass = 0; pass < 10 && hits < enough; pass++) {
        hits = 0;
        for (uint32_t i = 0; i < keys; i++)
            hits += read_or_write(HC_DEFAULT_POOL, NEW_KEYS + i, 8);
    }
    assert_in_range(hits, enough, keys);
}

static void new_values_stay_until_they_are_read(void **state)
{
    const uint32_t batch_size = 500;
    start(*state, "16M");
    flood(0, 600000, 100);
    for (uint32_t batch = 0; batch < 10; batch++) {
        uint32_t first = NEW_KEYS + batch * batch_size;
        flood(first, batch_size, 10000);
        uint32_t found = count_found(first, batch_size, 0);
        if (batch >= 5)
            assert_in_range(found, batch_size / 10 * 9, batch_size);
    }
}

static void handles_of_one_client_fail_no_write_of_another(void **state)
{
    enum {
        HANDLES = 2000,
        ITEMS = 300000
    };
    start(*state, "64M");
    hc_client *reader = testbed_client(*state, 0);
    hc_handle *handles[HANDLES];
    unsigned held = 0;
    /* Two floods, so that the slab which one leaves empty gets its handles in the other. */
    for (uint32_t wave = 0; wave < 2; wave++) {
        flood(wave * ITEMS, ITEMS, 200);
        for (uint64_t i = 0; i < ITEMS && held < (wave + 1) * HANDLES / 2; i++) {
            struct numbered_key key = numbered_key(wave * ITEMS + (uint32_t)(i * 185407 % ITEMS));
            held += hc_find(reader, key.text, NUMBERED_KEY_SIZE, &handles[held]) == 0;
        }
    }
    assert_int_equal(held, HANDLES);
    uint32_t refused = 0;
    for (uint32_t i = 0; i < 40; i++)
        refused += !try_write(HC_DEFAULT_POOL, NEW_KEYS + i, 1000 + i * 75, 0);
    while (held > 0)
        hc_handle_release(handles[--held]);
    hc_close(reader);
    assert_int_equal(refused, 0);
}

static void a_full_index_refuses_no_write_to_any_pool(void **state)
{
    start(*state, "64M");
    int pool = add_pool(*state, "1M");
    uint32_t refused = 0;
    for (uint32_t i = 0; i < 1250000; i++)
        refused += !try_write(HC_DEFAULT_POOL, i, 40, 0);
    for (uint32_t i = 0; i < 500000; i++) {
        refused += !try_write(pool, NEW_KEYS + i, 40, 0);
        assert_int_equal(value_remove(client, NEW_KEYS + i), 0);
    }
    assert_int_equal(refused, 0);
}

/* One item in twelve expires. Those that do so before they are counted only leave more room. */
static void expired_items_go_before_live_ones(void **state)
{
    const uint32_t brief_items = 2500;
    const uint32_t lasting_items = 11 * brief_items;
    const size_t size = 500;
    start(*state, "16M");
    for (uint32_t i = 0; i < brief_items; i++) {
        flood(i * 11, 11, size);
        try_write(HC_DEFAULT_POOL, NEW_KEYS + i, size, 2);
    }
    (void)testbed_stat(*state, "evictions"); /* The daemon has caught up once it answers. */
    uint32_t writes = count_found(NEW_KEYS, brief_items, HC_PEEK) / 2;
    uint32_t live = count_found(0, lasting_items, HC_PEEK);
    while (finds(NEW_KEYS + brief_items - 1, HC_PEEK))
        usleep(500);
    flood(lasting_items, writes, size);
    uint32_t evicted = live - count_found(0, lasting_items, HC_PEEK);
    assert_in_range(evicted, 0, brief_items / 20);
}

static uint32_t count_held_in_64_mebibytes(struct testbed *bed, size_t size)
{
    uint32_t count = (uint32_t)((96 << 20) / size);
    start(bed, "64M");
    flood(0, count, size);
    return count_found(0, count, HC_PEEK);
}

/* These two are 0.85 of what memcached holds. */
static void values_of_300_kilobytes_fill_the_memory(void **state)
{
    uint32_t held = count_held_in_64_mebibytes(*state, 300000);
    assert_in_range(held, 164, (64 << 20) / 300000);
}

static void values_of_a_mebibyte_fill_the_memory(void **state)
{
    uint32_t held = count_held_in_64_mebibytes(*state, 1 << 20);
    assert_in_range(held, 54, 64);
}

#define CASE(test) cmocka_unit_test_setup_teardown(test, testbed_setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(busy_counters_outlast_a_flood_of_unread_values),
        CASE(keys_that_are_read_outlast_a_flood_of_unread_values),
        CASE(a_pool_of_few_slabs_holds_a_wide_mix_of_sizes),
        CASE(dead_items_give_up_their_index_slots),
        CASE(new_values_stay_until_they_are_read),
        CASE(handles_of_one_client_fail_no_write_of_another),
        CASE(a_full_index_refuses_no_write_to_any_pool),
        CASE(expired_items_go_before_live_ones),
        CASE(values_of_300_kilobytes_fill_the_memory),
        CASE(values_of_a_mebibyte_fill_the_memory),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
