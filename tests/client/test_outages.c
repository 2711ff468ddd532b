/* What a client sees while its daemon is slow, stopped, killed or replaced. */
#include <sys/time.h>

#include "shm/clock.h"
#include "tests/client/children.h"

#define SIZE 1000
#define BEYOND_DRAM 8000 /* values of SIZE, in 4 MiB */
#define SHORT_MS 20
#define LONG_MS 30000

static hc_client *start_with_one_item(struct testbed *bed)
{
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(value_set(client, 0, 1, SIZE), 0);
    return client;
}

static hc_client *start_and_spill(struct testbed *bed)
{
    testbed_configure(bed, "--memory", "4M", "--flash", bed->flash, "--flash-size", "64M", "--flash-wait",
                      "60s", "--policy", "fifo");

    hc_client *client = start_with_one_item(bed);

    assert_int_equal(values_set(client, 1, BEYOND_DRAM, 1, SIZE), 0);
    return client;
}

static void finish(const struct testbed *bed, hc_client *client)
{
    testbed_await_stat(bed, "pinned_items", 0, 0);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void open_times_out_on_a_silent_daemon(void **state)
{
    struct testbed *bed = *state;
    hc_options options = {sizeof(options), bed->socket, 0, SHORT_MS};
    hc_client *client = NULL;

    testbed_start(bed);
    daemon_pause(bed);
    assert_int_equal(hc_open_with(&options, &client, NULL, 0), -ETIMEDOUT);
    assert_null(client);
    daemon_resume(bed);
    testbed_assert_sound(bed);
    testbed_await_stat(bed, "clients", 0, 0);
}

static void late_flash_reply_is_a_counted_miss_and_reaches_nobody(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_and_spill(bed);

    daemon_pause(bed);
    hc_set_timeout(client, SHORT_MS);
    assert_int_equal(values_count(client, 0, 3, 1, SIZE), 0);

    hc_handle *handle = handle_find(client, BEYOND_DRAM); /* on the pin that the requests had */

    daemon_resume(bed);
    hc_set_timeout(client, LONG_MS);
    assert_int_equal(values_count(client, 0, 10, 1, SIZE), 10);
    assert_int_equal(testbed_stat(bed, "lookup_timeouts"), 3);
    assert_int_equal(values_set(client, 0, BEYOND_DRAM + 1, 2, SIZE), 0);
    assert_true(handle_holds(handle, BEYOND_DRAM, 1, SIZE));
    hc_handle_release(handle);
    finish(bed, client);
}

static void ignore(int signal)
{
    (void)signal;
}

static void signals_neither_shorten_nor_prolong_a_timeout(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_one_item(bed);

    daemon_pause(bed);
    hc_set_timeout(client, 100);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = ignore}, NULL);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 5000}, {0, 5000}}, NULL);

    int64_t began = clock_nanoseconds(CLOCK_MONOTONIC);
    int result = value_set(client, 0, 2, 20000); /* a size with no supply */
    int64_t waited = clock_nanoseconds(CLOCK_MONOTONIC) - began;

    setitimer(ITIMER_REAL, &(struct itimerval){0}, NULL);
    assert_int_equal(result, -ETIMEDOUT);
    assert_true(waited >= 100 * NANOSECONDS_PER_MILLISECOND);
    daemon_resume(bed);
    assert_int_equal(testbed_stat(bed, "write_timeouts"), 1);
    finish(bed, client);
}

static void hits_go_on_and_writes_time_out_after_a_clean_stop(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_one_item(bed);
    hc_handle *handle = handle_allocate(client, 1, 1, SIZE);

    testbed_stop(bed);
    hc_set_timeout(client, SHORT_MS);
    assert_int_equal(value_check(client, 0, 1, SIZE), HC_TIER_DRAM);
    assert_int_equal(value_set(client, 2, 1, SIZE), -ETIMEDOUT);
    assert_int_equal(value_remove(client, 3), -ETIMEDOUT); /* even though it changes nothing */
    assert_int_equal(hc_insert(client, handle), -ETIMEDOUT);
    assert_null(hc_handle_data_mut(handle));
    assert_int_equal(hc_insert(client, handle), -EINVAL);
    hc_handle_release(handle);
    testbed_start(bed);
    hc_set_timeout(client, LONG_MS);
    assert_int_equal(values_set(client, 1, 3, 2, SIZE), 0);
    assert_int_equal(values_count(client, 1, 3, 2, SIZE), 3);
    finish(bed, client);
}

static void assert_write_waits_for_start(struct testbed *bed, bool replace_arena)
{
    hc_client *client = start_with_one_item(bed);
    pid_t child = child_fork();

    if (child == 0) {
        require(value_set(client, 0, 2, SIZE) == 0);
        (void)raise(SIGSTOP);
        _exit(value_set(client, 0, 3, SIZE) != 0);
    }
    child_assert_stops(child);
    testbed_stop(bed);
    kill(child, SIGCONT);
    usleep(50000);
    assert_int_equal(waitpid(child, NULL, WNOHANG), 0);
    if (replace_arena)
        testbed_unlink_memory(bed, NULL);
    testbed_start(bed);
    child_assert_succeeds(child);
    assert_int_equal(value_check(client, 0, 3, SIZE), HC_TIER_DRAM);
    finish(bed, client);
}

static void write_waits_out_a_restart(void **state)
{
    assert_write_waits_for_start(*state, false);
}

static void waiting_write_is_redone_in_a_replacement_arena(void **state)
{
    assert_write_waits_for_start(*state, true);
}

/*
 * SIGPIPE has its default action here, so the doorbell and the requests would end the test if they raised it.
 */
static void writes_go_on_while_chunks_last_after_a_kill(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_one_item(bed);
    uint32_t count = 1;
    int error;

    (void)signal(SIGPIPE, SIG_DFL);
    assert_int_equal(testbed_stat(bed, "items"), 1);
    assert_int_equal(testbed_stat(bed, "clients"), 1); /* a second round trip: the refill is over */
    testbed_signal_and_wait(bed, SIGKILL);
    hc_set_timeout(client, SHORT_MS);
    while ((error = value_set(client, count, 1, SIZE)) == 0)
        count++;
    assert_int_equal(error, -ETIMEDOUT);
    assert_true(count > 1);
    assert_int_equal(value_remove(client, 0), 0);
    testbed_start(bed);
    hc_set_timeout(client, LONG_MS);
    assert_int_equal(value_set(client, count, 1, SIZE), 0);
    assert_int_equal(value_check(client, 0, 1, SIZE), -ENOENT);
    assert_int_equal(values_count(client, 1, count, 1, SIZE), count);
    finish(bed, client);
}

static void flash_misses_without_a_daemon_and_returns_with_it(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_and_spill(bed);

    testbed_stop(bed);
    hc_set_timeout(client, 3600000); /* it must not wait at all */
    assert_int_equal(value_check(client, 0, 1, SIZE), -ENOENT);
    testbed_start(bed);
    assert_int_equal(value_check(client, 0, 1, SIZE), HC_TIER_FLASH);
    finish(bed, client);
}

static void handles_outlive_restarts_and_kills(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_one_item(bed);
    hc_client *other = testbed_client(bed, 0);
    hc_handle *found = handle_find(client, 0);
    hc_handle *unpublished = handle_allocate(client, 1, 1, SIZE);

    for (uint32_t round = 0; round < 2; round++) {
        testbed_signal_and_wait(bed, round == 0 ? SIGTERM : SIGKILL);
        testbed_start(bed);
        assert_int_equal(values_set(other, 0, 30000, 2 + round, SIZE), 0);
        assert_true(handle_holds(found, 0, 1, SIZE));
    }
    assert_int_equal(hc_insert_or_replace(client, unpublished), 0);
    assert_int_equal(value_check(other, 1, 1, SIZE), HC_TIER_DRAM);
    hc_handle_release(found);
    hc_handle_release(unpublished);
    hc_close(other);
    finish(bed, client);
}

static void handles_outlive_their_arena_but_cannot_be_published(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_with_one_item(bed);
    hc_handle *found = handle_find(client, 0);
    hc_handle *unpublished = handle_allocate(client, 1, 1, SIZE);

    testbed_stop(bed);
    testbed_configure(bed, "--memory", "8M");
    testbed_start(bed);
    assert_int_equal(hc_insert(client, unpublished), -ESTALE);
    assert_int_equal(values_set(client, 0, 20000, 2, SIZE), 0);
    assert_int_equal(hc_insert_or_replace(client, unpublished), -ESTALE);
    hc_close(client);
    assert_true(handle_holds(found, 0, 1, SIZE));
    assert_true(handle_holds(unpublished, 1, 1, SIZE));
    hc_handle_release(found);
    hc_handle_release(unpublished);
    assert_int_equal(mappings_of_daemon(bed), 0);
}

static void reader_leaves_each_replaced_arena_behind(void **state)
{
    struct testbed *bed = *state;
    hc_client *writer = start_with_one_item(bed);
    hc_client *reader = testbed_client(bed, HC_READ_ONLY);
    unsigned mappings = mappings_of_daemon(bed);
    unsigned descriptors = open_descriptors();

    for (uint32_t generation = 2; generation < 5; generation++) {
        daemon_replace_arena(bed);
        assert_int_equal(value_set(writer, 0, generation, SIZE), 0);
        assert_int_equal(value_check(reader, 0, generation, SIZE), HC_TIER_DRAM);
    }
    assert_int_equal(mappings_of_daemon(bed), mappings);
    assert_int_equal(open_descriptors(), descriptors);
    hc_close(reader);
    finish(bed, writer);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(open_times_out_on_a_silent_daemon),
        TESTBED_TEST(late_flash_reply_is_a_counted_miss_and_reaches_nobody),
        TESTBED_TEST(signals_neither_shorten_nor_prolong_a_timeout),
        TESTBED_TEST(hits_go_on_and_writes_time_out_after_a_clean_stop),
        TESTBED_TEST(write_waits_out_a_restart),
        TESTBED_TEST(waiting_write_is_redone_in_a_replacement_arena),
        TESTBED_TEST(writes_go_on_while_chunks_last_after_a_kill),
        TESTBED_TEST(flash_misses_without_a_daemon_and_returns_with_it),
        TESTBED_TEST(handles_outlive_restarts_and_kills),
        TESTBED_TEST(handles_outlive_their_arena_but_cannot_be_published),
        TESTBED_TEST(reader_leaves_each_replaced_arena_behind),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
