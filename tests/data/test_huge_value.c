#include <sys/statvfs.h>

#include "tests/data/places.h"

#define HUGE_SIZE ((size_t)256 << 20)

static void value_of_256_mib_round_trips(void **state)
{
    struct testbed *bed = *state;
    struct statvfs memory;

    if (statvfs("/dev/shm", &memory) < 0 || (uint64_t)memory.f_bavail * memory.f_frsize < 2 * HUGE_SIZE)
        skip();
    testbed_configure(bed, "--memory", "384M");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_true(hc_max_value_size(client, 0) >= (ssize_t)HUGE_SIZE);
    assert_int_equal(value_set(client, 1, 1, HUGE_SIZE), 0);
    assert_int_equal(value_check(client, 1, 1, HUGE_SIZE), HC_TIER_DRAM);
    assert_int_equal(value_set(client, 1, 2, HUGE_SIZE), 0);
    assert_int_equal(value_check(client, 1, 2, HUGE_SIZE), HC_TIER_DRAM);
    assert_int_equal(value_remove(client, 1), 0);
    await_entries(bed, 0);
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {TESTBED_TEST(value_of_256_mib_round_trips)};

    return cmocka_run_group_tests(tests, NULL, NULL);
}
