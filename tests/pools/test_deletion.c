/* Deleting pools under clients, flash and kills. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/pools/items.h"

#define ITEM_COUNT 1000
#define ITEM_SIZE 3000
#define POOL_IS_GONE "! hcctl pools | grep -q doomed"

/* Most of the pool's items are on flash. */
static hc_client *start_filled(struct testbed *bed)
{
    testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "64M");
    testbed_start(bed);
    shell(bed, 0, "hcctl pool add doomed 1M");

    hc_client *client = testbed_client(bed, 0);

    put_items(client, HC_DEFAULT_POOL, 'k', 100, ITEM_SIZE);
    put_items(client, 1, 'd', ITEM_COUNT, ITEM_SIZE);
    assert_in_range(count_items(client, 'd', ITEM_COUNT), ITEM_COUNT / 2, ITEM_COUNT);
    return client;
}

static void assert_deleted(struct testbed *bed, hc_client *client)
{
    await_script(bed, POOL_IS_GONE);
    assert_int_equal(hc_pool_id(client, "doomed"), -ENOENT);
    assert_int_equal(hc_set(client, 1, "late", 4, "", 0, 0), -EINVAL);
    assert_int_equal(count_items(client, 'd', ITEM_COUNT), 0);
    assert_int_equal(count_items(client, 'k', 100), 100);
    assert_int_equal(testbed_number(bed, "pools", "0.size"),
                     testbed_stat(bed, "memory.slabs") * testbed_stat(bed, "memory.slab_bytes"));
    testbed_assert_sound(bed);
}

static void a_deleted_pool_leaves_every_tier(void **state)
{
    hc_client *client = start_filled(*state);

    shell(*state, 0, "hcctl pool delete doomed");
    assert_int_equal(count_items(client, 'd', ITEM_COUNT), 0);
    assert_deleted(*state, client);
    shell(*state, 0, "hcctl pool add next 1M");
    assert_int_equal(hc_pool_id(client, "next"), 2);
    hc_close(client);
}

static void handles_outlive_their_pool_and_hold_its_id(void **state)
{
    hc_client *client = start_filled(*state);
    hc_handle *held;
    hc_handle *unpublished;

    assert_int_equal(hc_set(client, 1, "held", 4, "bytes", 5, 0), 0);
    assert_int_equal(hc_find(client, "held", 4, &held), 0);
    assert_int_equal(hc_allocate(client, 1, "late", 4, 5, 0, &unpublished), 0);
    assert_prints(*state, "hcctl pool delete doomed", "release their handles");
    shell(*state, 0, "hcctl pool add b 1M && hcctl pool add c 1M");
    assert_complains(*state, 4, "hcctl pool add d 1M", "at most 4 pools");
    kill_and_start(*state);
    put_items(client, HC_DEFAULT_POOL, 'x', 6000, ITEM_SIZE);
    memcpy(hc_handle_data_mut(unpublished), "bytes", 5);
    assert_int_equal(hc_insert_or_replace(client, unpublished), 0);
    await_script(*state, "! hcctl get late && ! hcctl get held");
    assert_memory_equal(hc_handle_data(held), "bytes", 5);
    assert_memory_equal(hc_handle_data(unpublished), "bytes", 5);
    hc_handle_release(held);
    hc_handle_release(unpublished);
    await_script(*state, POOL_IS_GONE);
    shell(*state, 0, "hcctl pool add d 1M && hcctl set k v --pool d");
    assert_int_equal(hc_pool_id(client, "d"), 1);
    hc_close(client);
    testbed_assert_sound(*state);
}

static void delete_with_kill(struct testbed *bed, const char *crash)
{
    hc_client *client = start_filled(bed);

    bed->program = getenv("HCD_TESTING");
    bed->environment[0] = crash;
    testbed_restart(bed);
    shell(bed, 0, "hcctl pool delete doomed || true");
    assert_true(WIFSIGNALED(testbed_signal_and_wait(bed, 0)));
    bed->environment[0] = NULL;
    testbed_start(bed);
    assert_deleted(bed, client);
    hc_close(client);
}

static void a_kill_at_the_commit_still_deletes(void **state)
{
    delete_with_kill(*state, "HCD_TEST_CRASH=pool-doomed:1:kill");
}

static void a_kill_after_the_purge_still_deletes(void **state)
{
    delete_with_kill(*state, "HCD_TEST_CRASH=pool-purged:1:kill");
}

static void a_kill_at_the_last_step_still_deletes(void **state)
{
    delete_with_kill(*state, "HCD_TEST_CRASH=pool-forgotten:1:kill");
}

static void restart_with_memory(struct testbed *bed, const char *memory)
{
    if (bed->pid)
        testbed_stop(bed);
    testbed_configure(bed, "--memory", memory, "--flash", bed->flash, "--flash-size", "64M");
    testbed_start(bed);
}

static void a_pool_that_is_left_out_bequeaths_nothing_with_its_id(void **state)
{
    struct testbed *bed = *state;

    restart_with_memory(bed, "16M");
    shell(bed, 0, "hcctl pool add doomed 1M");

    hc_client *client = testbed_client(bed, 0);

    put_items(client, 1, 'd', ITEM_COUNT, ITEM_SIZE);
    shell(bed, 0, "hcctl pool resize doomed 12M && hcctl set recent v --pool doomed");
    restart_with_memory(bed, "8M");
    await_script(bed, POOL_IS_GONE);
    shell(bed, 0, "hcctl get recent && for name in a b heir; do hcctl pool add $name 1M || exit; done");
    assert_int_equal(hc_pool_id(client, "heir"), 1);
    assert_in_range(count_items(client, 'd', ITEM_COUNT), 1, ITEM_COUNT);
    assert_int_equal(testbed_number(bed, "pools", "1.items"), 0);
    hc_close(client);
    testbed_assert_sound(bed);
}

/* 16 MiB allow the ids up to 3. */
static hc_client *start_with_id_four_filled(struct testbed *bed)
{
    restart_with_memory(bed, "32M");
    shell(bed, 0, "for name in a b c doomed; do hcctl pool add $name 1M || exit; done");

    hc_client *client = testbed_client(bed, 0);

    put_items(client, 4, 'd', ITEM_COUNT, ITEM_SIZE);
    assert_in_range(count_items(client, 'd', ITEM_COUNT), ITEM_COUNT / 2, ITEM_COUNT);
    return client;
}

static void an_id_that_a_smaller_cache_lacked_comes_back_without_items(void **state)
{
    hc_client *client = start_with_id_four_filled(*state);

    restart_with_memory(*state, "16M");
    restart_with_memory(*state, "32M");
    shell(*state, 0, "hcctl pool add heir 1M");
    assert_int_equal(hc_pool_id(client, "heir"), 4);
    assert_in_range(count_items(client, 'd', ITEM_COUNT), 1, ITEM_COUNT);
    assert_int_equal(testbed_number(*state, "pools", "4.items"), 0);
    hc_close(client);
}

static void a_deletion_is_finished_by_a_cache_too_small_for_its_id(void **state)
{
    struct testbed *bed = *state;

    bed->program = getenv("HCD_TESTING");
    bed->environment[0] = "HCD_TEST_CRASH=pool-doomed:1:kill";

    hc_client *client = start_with_id_four_filled(bed);

    shell(bed, 0, "hcctl pool delete doomed || true");
    assert_true(WIFSIGNALED(testbed_signal_and_wait(bed, 0)));
    restart_with_memory(bed, "16M");
    assert_int_equal(count_items(client, 'd', ITEM_COUNT), 0);
    hc_close(client);
}

/* Ends with 0 once the pool is gone, having told the pipe when it is well under way. */
static int write_until_refused(hc_client *client, int pool, int pipe)
{
    static const char value[MAX_ITEM_SIZE];
    int error = 0;

    for (unsigned i = 0; error == 0 || error == -ENOMEM; i++) {
        char key[16];

        error = hc_set(client, pool, key, (size_t)snprintf(key, sizeof(key), "d%u", i % ITEM_COUNT), value,
                       (size_t)64 << i % 7, 0);
        if (i == ITEM_COUNT)
            close(pipe);
    }
    return error != -EINVAL;
}

static void a_pool_is_deleted_under_a_busy_writer(void **state)
{
    hc_client *client = start_filled(*state);
    int ends[2];
    int status;
    char byte;

    assert_int_equal(pipe(ends), 0);

    pid_t writer = fork();

    if (writer == 0)
        _exit(write_until_refused(client, 1, ends[1]));
    close(ends[1]);
    assert_int_equal(read(ends[0], &byte, 1), 0);
    close(ends[0]);
    shell(*state, 0, "hcctl pool delete doomed");
    assert_int_equal(waitpid(writer, &status, 0), writer);
    assert_int_equal(status, 0);
    assert_deleted(*state, client);
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(a_deleted_pool_leaves_every_tier),
        TESTBED_TEST(handles_outlive_their_pool_and_hold_its_id),
        TESTBED_TEST(a_kill_at_the_commit_still_deletes),
        TESTBED_TEST(a_kill_after_the_purge_still_deletes),
        TESTBED_TEST(a_kill_at_the_last_step_still_deletes),
        TESTBED_TEST(a_pool_that_is_left_out_bequeaths_nothing_with_its_id),
        TESTBED_TEST(an_id_that_a_smaller_cache_lacked_comes_back_without_items),
        TESTBED_TEST(a_deletion_is_finished_by_a_cache_too_small_for_its_id),
        TESTBED_TEST(a_pool_is_deleted_under_a_busy_writer),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
