/* Memory pressure, told to the daemon through files that stand in for the kernel's. */
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tests/support/testbed.h"
#include "tests/support/values.h"

#define SIZE 1000
#define ITEMS 40000 /* more than the cache holds */
#define MIB (1 << 20)
#define PLENTY "MemAvailable: 8000000 kB\n"
#define SCARCE "MemAvailable: 1000 kB\n"
#define GIVEN_BACK "memory.given_back_slabs"

static void put_file(const struct testbed *bed, const char *name, const char *text)
{
    char path[PATH_MAX];
    char temporary[PATH_MAX];

    (void)snprintf(path, sizeof(path), "%s/%s", bed->folder, name);
    (void)snprintf(temporary, sizeof(temporary), "%s/new", bed->folder);
    for (char *slash = path + strlen(bed->folder); (slash = strchr(slash + 1, '/')); *slash = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }

    FILE *file = fopen(temporary, "we");

    assert_non_null(file);
    assert_true(fputs(text, file) >= 0 && fclose(file) == 0);
    assert_int_equal(rename(temporary, path), 0);
}

static uint64_t arena_bytes(const struct testbed *bed)
{
    char path[PATH_MAX];
    struct stat status;

    (void)snprintf(path, sizeof(path), "/dev/shm/hcd.%s.arena", bed->name);
    assert_int_equal(stat(path, &status), 0);
    return (uint64_t)status.st_blocks * 512;
}

static hc_client *start_configured(struct testbed *bed)
{
    static char root[128];

    (void)snprintf(root, sizeof(root), "HCD_TEST_MEMORY_ROOT=%s", bed->folder);
    bed->program = getenv("HCD_TESTING");
    bed->environment[0] = root;
    put_file(bed, "proc/meminfo", PLENTY);
    put_file(bed, "proc/self/cgroup", "0::/outer/inner\n");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, ITEMS, 1, SIZE), 0);
    return client;
}

static hc_client *start_full(struct testbed *bed, const char *protection)
{
    testbed_configure(bed, "--memory", "32M", "--max-shrink", "50%", "--oom-protection", protection);
    return start_configured(bed);
}

static void await_smallest(const struct testbed *bed)
{
    uint64_t half = testbed_stat(bed, "memory.slabs") / 2;

    testbed_await_stat(bed, GIVEN_BACK, half, half);
}

static void finish(const struct testbed *bed, hc_client *client)
{
    assert_int_equal(values_set(client, 0, ITEMS, 2, SIZE), 0);
    assert_true(values_count(client, 0, ITEMS, 2, SIZE) > 1000);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void pages_go_back_to_the_kernel_and_return_while_handles_keep_their_bytes(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_full(bed, "yes");
    uint64_t full = arena_bytes(bed);
    hc_handle *handle;

    assert_int_equal(hc_find(client, numbered_key(ITEMS - 1).text, NUMBERED_KEY_SIZE, &handle), 0);
    put_file(bed, "proc/meminfo", SCARCE);
    await_smallest(bed);
    assert_in_range(arena_bytes(bed), full / 2, full - 12 * MIB);
    assert_int_equal(values_set(client, 0, ITEMS, 3, SIZE), 0);
    assert_in_range(arena_bytes(bed), full / 2, full - 12 * MIB);
    testbed_assert_sound(bed);
    put_file(bed, "proc/meminfo", PLENTY);
    testbed_await_stat(bed, GIVEN_BACK, 0, 0);
    assert_int_equal(arena_bytes(bed), full);
    assert_true(value_is(hc_handle_data(handle), SIZE, ITEMS - 1, 1));
    hc_handle_release(handle);
    finish(bed, client);
}

static void limit_of_an_outer_cgroup_counts(void **state)
{
    hc_client *client = start_full(*state, "yes");

    put_file(*state, "sys/fs/cgroup/outer/memory.current", "99000000\n");
    put_file(*state, "sys/fs/cgroup/outer/memory.max", "100000000\n");
    await_smallest(*state);
    finish(*state, client);
}

static void stalls_count_although_memory_is_available(void **state)
{
    hc_client *client = start_full(*state, "yes");
    char text[200];

    for (unsigned long i = 1; testbed_stat(*state, "slabs_given_back") == 0; i++) {
        assert_in_range(i, 1, 600);
        (void)snprintf(text, sizeof(text), "some avg10=0.00 total=5\nfull avg10=0.00 total=%lu\n",
                       i * 10000000);
        put_file(*state, "sys/fs/cgroup/outer/inner/memory.pressure", text);
        usleep(50000);
    }
    assert_true(testbed_logged(*state, "tasks are stalling"));
    finish(*state, client);
}

static void restarts_and_kills_under_pressure_are_warm_and_take_nothing(void **state)
{
    static const char *const crashes[] = {"HCD_TEST_CRASH=slab-given-back:20:kill",
                                          "HCD_TEST_CRASH=slab-taken-again:20:kill"};
    struct testbed *bed = *state;
    hc_client *client = start_full(bed, "yes");
    uint64_t full = arena_bytes(bed);

    for (unsigned i = 0; i < 2; i++) {
        bed->environment[1] = crashes[i];
        testbed_restart(bed);
        assert_true(i == 0 || arena_bytes(bed) < full - 12 * MIB);
        put_file(bed, "proc/meminfo", i == 0 ? SCARCE : PLENTY);
        assert_int_equal(testbed_signal_and_wait(bed, 0), SIGKILL);
        bed->environment[1] = NULL;
        testbed_start(bed);
        if (i == 0)
            await_smallest(bed);
        assert_true(values_count(client, 0, ITEMS, 1, SIZE) > 1000);
    }
    testbed_await_stat(bed, GIVEN_BACK, 0, 0);
    assert_int_equal(arena_bytes(bed), full);
    finish(bed, client);
}

/* Each new arena here would be of the same size as the old one. */
static void a_new_arena_needs_room_for_the_slabs_that_were_given_back(void **state)
{
    struct testbed *bed = *state;
    char file[PATH_MAX];
    char *output;

    (void)snprintf(file, sizeof(file), "%s/hcd.conf", bed->folder);
    put_file(bed, "hcd.conf", "[pool a]\nsize = 1M\n");
    testbed_configure(bed, "--memory", "32M", "--max-shrink", "50%", "--config", file);

    hc_client *client = start_configured(bed);

    put_file(bed, "proc/meminfo", "MemAvailable: 4000 kB\n");
    testbed_await_stat(bed, GIVEN_BACK, 100, UINT64_MAX);
    assert_int_equal(testbed_hcctl(bed, NULL, "upgrade"), 0);
    put_file(bed, "hcd.conf", "[pool a]\nsize = 1M\nclass-growth = 2\n");
    assert_int_not_equal(testbed_hcctl(bed, &output, "upgrade"), 0);
    assert_non_null(strstr(output, "cannot reserve"));
    free(output);
    testbed_stop(bed);
    assert_false(testbed_try_start(bed, NULL));
    put_file(bed, "hcd.conf", "[pool a]\nsize = 1M\n");
    testbed_start(bed);
    assert_true(values_count(client, 0, ITEMS, 1, SIZE) > 1000);
    testbed_stop(bed);
    testbed_unlink_memory(bed, "client.0");
    assert_false(testbed_try_start(bed, NULL));
    hc_close(client);
}

/* Their shares round down to nothing, so their slabs are among those that the shortage asks for. */
static void the_smallest_pools_keep_a_slab_each(void **state)
{
    static const char *const names[] = {"a", "b", "c", "d", "e", "f", "g"};
    struct testbed *bed = *state;
    hc_client *client = start_full(bed, "yes");
    uint64_t half = testbed_stat(bed, "memory.slabs") / 2;

    for (size_t i = 0; i < 7; i++)
        assert_int_equal(testbed_hcctl(bed, NULL, "pool", "add", names[i], "1K"), 0);
    put_file(bed, "proc/meminfo", SCARCE);
    testbed_await_stat(bed, GIVEN_BACK, half - 4, half);
    for (size_t i = 0; i < 7; i++)
        assert_int_equal(hc_set(client, hc_pool_id(client, names[i]), names[i], 1, "v", 1, 0), 0);
    finish(bed, client);
}

static void nothing_is_given_back_with_protection_off(void **state)
{
    hc_client *client = start_full(*state, "no");

    put_file(*state, "proc/meminfo", SCARCE);
    testbed_await_stat(*state, "uptime_seconds", testbed_stat(*state, "uptime_seconds") + 2, UINT64_MAX);
    assert_int_equal(testbed_stat(*state, "slabs_given_back"), 0);
    finish(*state, client);
}

static void assert_nothing_goes(const struct testbed *bed)
{
    testbed_await_stat(bed, "uptime_seconds", testbed_stat(bed, "uptime_seconds") + 2, UINT64_MAX);
    assert_int_equal(testbed_stat(bed, "slabs_given_back"), 0);
}

static void reclaimable_slab_is_available(void **state)
{
    hc_client *client = start_full(*state, "yes");

    put_file(*state, "sys/fs/cgroup/outer/memory.stat", "anon 0\nslab_reclaimable 900000000\n");
    put_file(*state, "sys/fs/cgroup/outer/memory.current", "999000000\n");
    put_file(*state, "sys/fs/cgroup/outer/memory.max", "1000000000\n");
    assert_nothing_goes(*state);
    put_file(*state, "sys/fs/cgroup/outer/memory.stat",
             "anon 0\nslab_reclaimable 0\nslab_unreclaimable 900000000\n");
    await_smallest(*state);
    finish(*state, client);
}

static void kernel_memory_of_a_version_1_group_is_available_if_it_must_be_reclaimable(void **state)
{
    hc_client *client = start_full(*state, "yes");

    put_file(*state, "proc/self/cgroup", "4:memory:/old\n");
    put_file(*state, "proc/meminfo", PLENTY "SUnreclaim: 50000 kB\n");
    put_file(*state, "sys/fs/cgroup/memory/old/memory.kmem.usage_in_bytes", "900000000\n");
    put_file(*state, "sys/fs/cgroup/memory/old/memory.usage_in_bytes", "999000000\n");
    put_file(*state, "sys/fs/cgroup/memory/old/memory.limit_in_bytes", "1000000000\n");
    assert_nothing_goes(*state);
    put_file(*state, "proc/meminfo", PLENTY "SUnreclaim: 50000 kB\nPageTables: 850000 kB\n");
    await_smallest(*state);
    finish(*state, client);
}

/* The root cgroup shows the same stalls as the host. */
static void stall_host(const struct testbed *bed, unsigned long step, unsigned long pages_scanned)
{
    char text[200];

    (void)snprintf(text, sizeof(text), "nr_free_pages 9\npgscan_kswapd %lu\n", pages_scanned);
    put_file(bed, "proc/vmstat", text);
    (void)snprintf(text, sizeof(text), "some avg10=0.00 total=5\nfull avg10=0.00 total=%lu\n",
                   step * 10000000);
    put_file(bed, "proc/pressure/memory", text);
    put_file(bed, "sys/fs/cgroup/memory.pressure", text);
    usleep(50000);
}

static void stalls_of_the_host_count_only_while_it_reclaims(void **state)
{
    hc_client *client = start_full(*state, "yes");
    uint64_t until = testbed_stat(*state, "uptime_seconds") + 4;
    unsigned long step = 0;

    put_file(*state, "proc/self/cgroup", "0::/\n");
    while (testbed_stat(*state, "uptime_seconds") < until)
        stall_host(*state, ++step, 0);
    assert_int_equal(testbed_stat(*state, "slabs_given_back"), 0);
    for (unsigned long scanned = 1; testbed_stat(*state, "slabs_given_back") == 0; scanned++) {
        assert_in_range(scanned, 1, 600);
        stall_host(*state, ++step, scanned);
    }
    finish(*state, client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(pages_go_back_to_the_kernel_and_return_while_handles_keep_their_bytes),
        TESTBED_TEST(limit_of_an_outer_cgroup_counts),
        TESTBED_TEST(stalls_count_although_memory_is_available),
        TESTBED_TEST(restarts_and_kills_under_pressure_are_warm_and_take_nothing),
        TESTBED_TEST(a_new_arena_needs_room_for_the_slabs_that_were_given_back),
        TESTBED_TEST(the_smallest_pools_keep_a_slab_each),
        TESTBED_TEST(nothing_is_given_back_with_protection_off),
        TESTBED_TEST(reclaimable_slab_is_available),
        TESTBED_TEST(kernel_memory_of_a_version_1_group_is_available_if_it_must_be_reclaimable),
        TESTBED_TEST(stalls_of_the_host_count_only_while_it_reclaims),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
