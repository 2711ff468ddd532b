/* A cache that is full: of bytes, of one size, or of index entries. */
#include "client/hcclient/map.h"
#include "tests/client/children.h"

#define MEMORY (16 << 20)

static hc_client *start(struct testbed *bed)
{
    testbed_start(bed);
    return testbed_client(bed, 0);
}

static void three_times_the_dram_loses_nothing_while_flash_has_room(void **state)
{
    enum {
        SIZE = 8192,
        COUNT = 3 * MEMORY / SIZE
    };
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "128M");

    hc_client *client = start(bed);

    assert_int_equal(values_set(client, 0, COUNT, 1, SIZE), 0);
    assert_int_equal(testbed_stat(bed, "flash.dropped_slow"), 0);
    assert_int_equal(values_count(client, 0, COUNT, 1, SIZE), COUNT);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void first_write_of_every_size_succeeds_on_a_full_cache(void **state)
{
    hc_client *client = start(*state);
    size_t limit = (size_t)hc_max_link_size(client, HC_DEFAULT_POOL);

    assert_int_equal(values_set(client, 1, MEMORY / 500, 1, 500), 0);
    for (uint32_t size = 1; size <= limit; size += 1 + size / 12) {
        assert_int_equal(value_set(client, 0, size, size), 0);
        assert_int_equal(value_check(client, 0, size, size), HC_TIER_DRAM);
    }
    testbed_assert_sound(*state);
    hc_close(client);
}

/* Reads the keys as an application would, writing what it misses. Returns the hits. */
static uint32_t read_through(hc_client *client, uint32_t first, uint32_t count, size_t size)
{
    uint32_t hits = 0;

    for (uint32_t number = first; number < first + count; number++) {
        int result = value_check(client, number, 1, size);

        hits += result >= 0;
        assert_true(result >= 0 || (result == -ENOENT && value_set(client, number, 1, size) == 0));
    }
    return hits;
}

static void hit_ratio_recovers_when_value_sizes_shift(void **state)
{
    static const uint32_t sizes[] = {300, 8000, 1000, 30000};
    hc_client *client = start(*state);

    for (uint32_t phase = 0; phase < sizeof(sizes) / sizeof(*sizes); phase++) {
        uint32_t count = MEMORY / 2 / sizes[phase];
        uint32_t first = phase * 1000000;

        for (unsigned pass = 0; read_through(client, first, count, sizes[phase]) < count / 20 * 19; pass++)
            assert_true(pass < 200);
        assert_int_equal(values_set(client, first + count, 2 * count, 1, sizes[phase]), 0);
    }
    testbed_assert_sound(*state);
    hc_close(client);
}

static void smallest_items_fill_the_index_and_writes_go_on(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start(bed);
    uint32_t capacity = (uint32_t)testbed_stat(bed, "memory.index_capacity");
    uint32_t count = 3 * capacity;

    for (uint32_t key = 0; key < count; key++) {
        assert_int_equal(hc_set(client, 0, &key, sizeof(key), NULL, 0, 0), 0);
        assert_int_equal(hc_get(client, &key, sizeof(key), NULL, 0), 0);
    }

    uint64_t items = testbed_stat(bed, "items");

    assert_true(items >= capacity / 4 * 3);
    assert_true(testbed_stat(bed, "index_evictions") > 0);
    assert_int_equal(value_set(client, 0, 1, 20000), 0);
    assert_int_equal(value_check(client, 0, 1, 20000), HC_TIER_DRAM);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void full_index_never_fails_a_removal(void **state)
{
    enum {
        COUNT = 2000,
        SIZE = 100
    };
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "4M", "--index-items", "16", "--flash", bed->flash, "--flash-size",
                      "64M");

    hc_client *client = start(bed);

    assert_int_equal(values_set(client, 0, COUNT, 1, SIZE), 0);
    for (uint32_t number = 0; number < COUNT; number += 2)
        assert_int_equal(value_remove(client, number), 0);
    for (uint32_t number = 0; number < COUNT; number++)
        assert_int_equal(values_count(client, number, 1, 1, SIZE), number % 2);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void updates_of_flash_items_say_that_all_memory_is_pinned(void **state)
{
    enum {
        SIZE = 8192,
        COUNT = 1500
    };
    static const char bytes[SIZE];
    static hc_handle *held[HC_MAX_HANDLES];
    struct testbed *bed = *state;
    hc_handle *handle;
    size_t count = 0;

    testbed_configure(bed, "--memory", "4M", "--flash", bed->flash, "--flash-size", "128M");

    hc_client *client = start(bed);

    assert_int_equal(hc_set(client, 0, "plain", 5, bytes, SIZE, 0), 0);
    assert_int_equal(hc_map_put(client, 0, "map", 3, "field", 5, bytes, SIZE, 0), 0);
    assert_int_equal(values_set(client, 0, COUNT, 1, SIZE), 0);
    while (count < HC_MAX_HANDLES && hc_allocate(client, 0, "held", 4, SIZE, 0, &held[count]) == 0)
        count++;
    assert_in_range(count, 1, COUNT);
    assert_int_equal(hc_set_ttl(client, "plain", 5, 1000), -ENOMEM);
    assert_int_equal(hc_map_put(client, 0, "map", 3, "field", 5, bytes, SIZE, 0), -ENOMEM);
    assert_int_equal(hc_find_to_write(client, "plain", 5, &handle), -ENOMEM);
    assert_int_equal(hc_find(client, "plain", 5, &handle), -ENOENT);
    while (count > 0)
        hc_handle_release(held[--count]);
    assert_int_equal(hc_set_ttl(client, "plain", 5, 1000), 0);
    assert_int_equal(hc_map_put(client, 0, "map", 3, "field", 5, bytes, SIZE, 0), 0);
    testbed_assert_sound(bed);
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(three_times_the_dram_loses_nothing_while_flash_has_room),
        TESTBED_TEST(first_write_of_every_size_succeeds_on_a_full_cache),
        TESTBED_TEST(hit_ratio_recovers_when_value_sizes_shift),
        TESTBED_TEST(smallest_items_fill_the_index_and_writes_go_on),
        TESTBED_TEST(full_index_never_fails_a_removal),
        TESTBED_TEST(updates_of_flash_items_say_that_all_memory_is_pinned),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
