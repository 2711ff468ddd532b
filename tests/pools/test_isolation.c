/* One pool's traffic takes neither the memory of another nor its share of the index. */
#include <errno.h>
#include <stdio.h>

#include "tests/pools/items.h"

static hc_client *start_with_pool(struct testbed *bed, const char *index_items, const char *size)
{
    testbed_configure(bed, "--memory", "16M", "--index-items", index_items);
    testbed_start(bed);
    assert_int_equal(testbed_hcctl(bed, NULL, "pool", "add", "busy", size), 0);
    return testbed_client(bed, 0);
}

/* Fills the default pool almost to its share of the index, and returns with how many items. */
static unsigned fill_quiet_pool(struct testbed *bed, hc_client *client, unsigned *written)
{
    *written = (unsigned)testbed_number(bed, "pools", "0.item_limit") - 10;
    put_items(client, HC_DEFAULT_POOL, 'q', *written, 8);
    return count_items(client, 'q', *written);
}

static void a_flood_of_all_sizes_evicts_only_its_own(void **state)
{
    hc_client *client = start_with_pool(*state, "100000", "2M");

    put_items(client, HC_DEFAULT_POOL, 'q', 8000, 1000);
    for (size_t size = 8; size <= MAX_ITEM_SIZE; size *= 2)
        put_items(client, 1, 'b', (unsigned)(8 * MIB / (size + 100)), size);
    assert_int_equal(count_items(client, 'q', 8000), 8000);
    assert_int_equal(testbed_number(*state, "pools", "0.evictions"), 0);
    hc_close(client);
}

static void flood_the_index(struct testbed *bed, const char *index_items, const char *size)
{
    hc_client *client = start_with_pool(bed, index_items, size);
    unsigned written;
    unsigned kept = fill_quiet_pool(bed, client, &written);

    assert_in_range(kept, written * 99 / 100, written);
    for (uint64_t key = 0; key < 400000; key++)
        assert_int_equal(hc_set(client, 1, &key, sizeof(key), &key, sizeof(key), 0), 0);
    /* No write is refused, so a key whose sixteen slots all belong to the other pool takes an idle one. */
    assert_in_range(count_items(client, 'q', written), kept - kept / 1000, kept);
    hc_close(client);
    testbed_assert_sound(bed);
}

static void a_large_pool_leaves_another_its_share_of_the_index(void **state)
{
    flood_the_index(*state, "20000", "8M");
}

static void a_small_pool_leaves_another_its_share_of_the_index(void **state)
{
    flood_the_index(*state, "100000", "256K");
}

/* A removal of a key that only flash may have leaves a tombstone, which needs a chunk and a slot. */
static void removals_evict_nothing_from_the_default_pool(void **state)
{
    struct testbed *bed = *state;
    char key[16];

    testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "64M",
                      "--no-default-pool-flash");
    testbed_start(bed);
    shell(bed, 0, "hcctl pool add busy 13M");

    hc_client *client = testbed_client(bed, 0);
    unsigned count = (unsigned)(testbed_number(bed, "pools", "0.size") / 256);

    put_items(client, HC_DEFAULT_POOL, 'q', count, 150);

    unsigned kept = count_items(client, 'q', count);

    for (unsigned i = 0; i < 50000; i++)
        assert_int_equal(hc_remove(client, key, (size_t)snprintf(key, sizeof(key), "b%u", i)), 0);
    assert_int_equal(count_items(client, 'q', count), kept);
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(a_flood_of_all_sizes_evicts_only_its_own),
        TESTBED_TEST(a_large_pool_leaves_another_its_share_of_the_index),
        TESTBED_TEST(a_small_pool_leaves_another_its_share_of_the_index),
        TESTBED_TEST(removals_evict_nothing_from_the_default_pool),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
