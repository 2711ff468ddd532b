/* Pools' settings, sizes and statistics, and how they last. */
#include <errno.h>
#include <signal.h>
#include <stdio.h>

#include "tests/pools/items.h"

#define SETTINGS                                                                               \
    "policy=fifo insertion-point=2 refresh-time=60s rebalance=off default-ttl=3600s flash=no " \
    "size-classes=128,1024"

static void start(struct testbed *bed)
{
    testbed_configure(bed, "--memory", "16M");
    testbed_start(bed);
}

static void start_with_file(struct testbed *bed, const char *text)
{
    static char path[128];

    (void)snprintf(path, sizeof(path), "%s/hcd.conf", bed->folder);

    FILE *file = fopen(path, "w");

    assert_true(file && fputs(text, file) >= 0 && fclose(file) == 0);
    if (bed->pid)
        testbed_stop(bed);
    testbed_configure(bed, "--memory", "16M", "--config", path);
    testbed_start(bed);
}

static void settings_outlive_kills_reboots_and_dumps(void **state)
{
    start(*state);
    shell(*state, 0,
          "hcctl pool add a 1M 'size-classes=128, 1K' policy=fifo insertion-point=2 flash=off &&"
          "hcctl pool set a refresh-time=1m rebalance=off default-ttl=1h && hcctl pool resize a 2M");
    kill_and_start(*state);
    assert_prints(*state, "hcctl classes --pool a", "size=2097152 " SETTINGS);
    reboot(*state);
    assert_prints(*state, "hcctl classes --pool a", "size=2097152 " SETTINGS);
    testbed_signal_and_wait(*state, SIGKILL);
    testbed_unlink_memory(*state, NULL);
    testbed_start(*state);
    shell(*state, 0, "hcctl dump d && hcctl pool delete a && hcctl restore d");
    assert_prints(*state, "hcctl classes --pool a", "size=2097152 " SETTINGS);
}

static void a_change_by_hcctl_holds_until_the_section_changes(void **state)
{
    start_with_file(*state, "default-ttl = 1d\n[pool a]\nsize = 1M\n");
    assert_prints(*state, "hcctl classes --pool default", "default-ttl=86400s");
    shell(*state, 0, "hcctl pool resize a 3M && hcctl pool set default default-ttl=5");
    testbed_restart(*state);
    assert_int_equal(testbed_number(*state, "pools", "1.size"), 3 * MIB);
    reboot(*state);
    assert_int_equal(testbed_number(*state, "pools", "1.size"), 3 * MIB);
    assert_complains(*state, 4, "hcctl pool delete a", "take its section out");
    start_with_file(*state, "default-ttl = 1d\n[pool a]\nsize = 2M\n");
    assert_int_equal(testbed_number(*state, "pools", "1.size"), 2 * MIB);
    assert_prints(*state, "hcctl classes --pool default", "default-ttl=5s");
    start_with_file(*state, "");
    assert_prints(*state, "hcctl classes --pool default", "default-ttl=0s");
    shell(*state, 0, "hcctl pool delete a");
}

static void new_size_classes_in_the_file_keep_the_items(void **state)
{
    start_with_file(*state, "[pool a]\nsize = 1M\nclass-growth = 2\n");
    shell(*state, 0, "hcctl set k $(printf %0130d 1) --pool a");
    assert_int_equal(testbed_number(*state, "pools", "1.classes.0.chunk_size"), 256);
    start_with_file(*state, "[pool a]\nsize = 1M\nsize-classes = 100, 197\n");
    assert_int_equal(testbed_number(*state, "pools", "1.classes.0.chunk_size"), 200);
    assert_int_equal(testbed_number(*state, "pools", "1.items"), 1);
    shell(*state, 0, "hcctl set large $(printf %05000d 1) --pool a");
}

static void the_default_ttl_applies_to_its_pool_alone(void **state)
{
    start(*state);
    shell(*state, 0, "hcctl pool add a 1M default-ttl=1 && hcctl set kept v && hcctl set brief v --pool a");
    await_script(*state, "! hcctl get brief");
    shell(*state, 0, "hcctl get kept");
}

static void memory_moves_between_full_pools(void **state)
{
    start(*state);
    shell(*state, 0, "hcctl pool add a 6M && hcctl pool add b 1M");

    hc_client *client = testbed_client(*state, 0);

    put_items(client, HC_DEFAULT_POOL, 'd', 10000, 1000);
    put_items(client, 1, 'a', 10000, 1000);
    shell(*state, 0, "hcctl pool move a b 4M");
    assert_int_equal(testbed_number(*state, "pools", "1.size"), 2 * MIB);
    assert_int_equal(testbed_number(*state, "pools", "2.size"), 5 * MIB);
    await_script(*state, "hcctl classes --pool a | awk 'NR > 2 {slabs += $3} END {exit slabs > 32}'");
    put_items(client, 2, 'b', 3500, 1000);
    assert_int_equal(count_items(client, 'b', 3500), 3500);
    assert_in_range(count_items(client, 'a', 10000), 1000, 2100);
    hc_close(client);
    testbed_assert_sound(*state);
}

static void classes_report_items_fragmentation_and_evictions(void **state)
{
    start(*state);
    shell(*state, 0, "hcctl pool add a 1M size-classes=256,2048");

    hc_client *client = testbed_client(*state, 0);

    put_items(client, 1, 'a', 500, 100);
    assert_int_equal(testbed_number(*state, "pools", "1.classes.0.items"), 500);
    assert_int_equal(testbed_number(*state, "pools", "1.fragmentation_bytes"), 500 * (256 - 16 - 8 - 100));
    for (unsigned i = 0; i < 200; i++)
        assert_int_equal(count_items(client, 'a', 500), 500);
    assert_in_range(testbed_number(*state, "pools", "1.classes.0.hits"), 50000, 200000);
    put_items(client, 1, 'b', 2000, 2000);
    assert_in_range(testbed_number(*state, "pools", "1.evictions"), 1400, 2500);
    assert_int_equal(testbed_number(*state, "pools", "0.evictions"), 0);
    assert_prints(*state, "hcctl classes", "EVICTION AGE");
    hc_close(client);
}

static void bad_requests_name_their_cause(void **state)
{
    static const struct {
        int status;
        const char *script;
        const char *words;
    } cases[] = {
        {2, "hcctl pool add b 1M polcy=lru", "did you mean policy?"},
        {2, "hcctl pool add b 1M lru", "is not a setting"},
        {2, "hcctl pool add b 0", "needs a size"},
        {2, "hcctl pool add b 1M size-classes=256,128", "ascending"},
        {2, "hcctl pool add b 1M size-classes=128,,256", "is not a size"},
        {2, "hcctl pool add b 1M size-classes=128 class-growth=2", "not both"},
        {2, "hcctl pool add b 1M class-growth=1", "not between"},
        {2, "hcctl pool add b 1M default-ttl=500ms", "whole seconds"},
        {2, "hcctl pool add b 1M value-size=8", "needs a key-size"},
        {2, "hcctl pool add b 1M key-size=8 default-ttl=1", "no default-ttl"},
        {2, "hcctl pool set a", "give a setting"},
        {2, "hcctl pool set a key-size=8", "cannot change"},
        {2, "hcctl pool resize default 1M", "what the others leave"},
        {2, "hcctl pool move a a 64K", "two different pools"},
        {2, "hcctl pool delete default", "cannot be deleted"},
        {4, "hcctl pool resize a 1G", "can give up"},
        {4, "hcctl pool move a default 1M", "at most 960 KiB"},
        {4, "hcctl pool delete b", "there is no pool \"b\""},
        {4, "hcctl classes --pool b", "there is no pool \"b\""},
    };

    start(*state);
    shell(*state, 0, "hcctl pool add a 1M");
    for (size_t i = 0; i < sizeof(cases) / sizeof(cases[0]); i++)
        assert_complains(*state, cases[i].status, cases[i].script, cases[i].words);
    assert_int_equal(testbed_number(*state, "pools", "1.size"), MIB);
}

static void sixty_four_pools_work_in_the_default_memory(void **state)
{
    testbed_configure(*state, "--memory", "256M");
    testbed_start(*state);
    shell(*state, 0, "for i in $(seq 63); do hcctl pool add p$i 3M || exit 1; done");
    assert_complains(*state, 4, "hcctl pool add more 1M", "at most 64 pools");

    hc_client *client = testbed_client(*state, 0);

    for (int pool = 0; pool < 64; pool++)
        put_items(client, pool, (char)('?' + pool), 1000, 100);
    kill_and_start(*state);
    for (int pool = 0; pool < 64; pool++)
        assert_int_equal(count_items(client, (char)('?' + pool), 1000), 1000);
    assert_int_equal(hc_pool_id(client, "p63"), 63);
    assert_int_equal(hc_pool_id(client, "more"), -ENOENT);
    hc_close(client);
    testbed_assert_sound(*state);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(settings_outlive_kills_reboots_and_dumps),
        TESTBED_TEST(a_change_by_hcctl_holds_until_the_section_changes),
        TESTBED_TEST(new_size_classes_in_the_file_keep_the_items),
        TESTBED_TEST(the_default_ttl_applies_to_its_pool_alone),
        TESTBED_TEST(memory_moves_between_full_pools),
        TESTBED_TEST(classes_report_items_fragmentation_and_evictions),
        TESTBED_TEST(bad_requests_name_their_cause),
        TESTBED_TEST(sixty_four_pools_work_in_the_default_memory),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
