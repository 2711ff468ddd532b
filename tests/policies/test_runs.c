/* Memory that moves between size classes by the page: fitted classes, and the pages around handles. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>

#include "tests/support/testbed.h"
#include "tests/support/values.h"

#define SMALL 200
#define SMALL_COUNT 80000 /* more than 16 MiB holds */
#define HANDLES 3000

struct holdings {
    hc_handle *handles[HANDLES];
    uint32_t numbers[HANDLES];
    unsigned count;
};

static hc_client *start(struct testbed *bed, const char *crash)
{
    bed->program = getenv("HCD_TESTING");
    bed->environment[0] = crash;
    testbed_configure(bed, "--memory", "16M");
    testbed_start(bed);
    bed->environment[0] = NULL;
    return testbed_client(bed, 0);
}

/* On every `step`-th of the small values that are there. */
static void hold(hc_client *client, struct holdings *held, uint32_t step)
{
    for (uint32_t number = 0; number < SMALL_COUNT && held->count < HANDLES; number += step) {
        if (hc_find(client, numbered_key(number).text, NUMBERED_KEY_SIZE, &held->handles[held->count]) == 0)
            held->numbers[held->count++] = number;
    }
    assert_true(held->count > SMALL_COUNT / step / 2);
}

static void check_and_release(struct holdings *held)
{
    for (unsigned i = 0; i < held->count; i++) {
        assert_true(value_is(hc_handle_data(held->handles[i]), SMALL, held->numbers[i], 0));
        hc_handle_release(held->handles[i]);
    }
}

/* Writes until the daemon has killed itself at its crash point, and starts another. */
static void write_until_it_dies(struct testbed *bed, hc_client *client, uint32_t first, size_t size)
{
    int status;

    assert_int_equal(hc_set_timeout(client, 500), 0);
    for (uint32_t number = first; waitpid(bed->pid, &status, WNOHANG) == 0; number++) {
        assert_true(number < first + 1000000);
        (void)value_set(client, number, 0, size);
    }
    assert_true(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
    bed->pid = 0;
    testbed_start(bed);
    assert_int_equal(hc_set_timeout(client, 60000), 0);
}

static void a_class_comes_to_fit_a_common_size(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start(bed, "HCD_TEST_CRASH=class-added:1:kill");
    size_t size = 17000;

    write_until_it_dies(bed, client, 0, size);
    assert_int_equal(values_set(client, 2000000, 3000, 0, size), 0);
    assert_true(testbed_stat(bed, "memory.item_bytes") < testbed_stat(bed, "items") * size * 102 / 100);
    assert_true(testbed_stat(bed, "items") * size > (16u << 20) * 3 / 4);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void a_kill_among_remnants_leaves_every_handle_whole(void **state)
{
    static struct holdings held;
    struct testbed *bed = *state;
    hc_client *client = start(bed, "HCD_TEST_CRASH=remnant-recorded:50:kill");

    assert_int_equal(values_set(client, 0, SMALL_COUNT, 0, SMALL), 0);
    hold(client, &held, 61);
    write_until_it_dies(bed, client, SMALL_COUNT, 1500);
    assert_int_equal(values_set(client, 2000000, 30000, 0, 1500), 0);
    testbed_assert_sound(bed);
    check_and_release(&held);
    hc_close(client);
}

static void a_value_that_fits_no_gap_between_handles_becomes_a_chain(void **state)
{
    static struct holdings held;
    struct testbed *bed = *state;
    hc_client *client = start(bed, NULL);
    size_t size = (size_t)hc_max_link_size(client, HC_DEFAULT_POOL);

    assert_int_equal(values_set(client, 0, SMALL_COUNT, 0, SMALL), 0);
    hold(client, &held, 29);
    for (uint32_t number = SMALL_COUNT; number < SMALL_COUNT + 10; number++) {
        assert_int_equal(value_set(client, number, 0, size), 0);
        assert_true(value_check(client, number, 0, size) >= 0);
    }
    check_and_release(&held);
    testbed_assert_sound(bed);
    hc_close(client);
}

static uint32_t count_misses_and_fill(hc_client *client, uint32_t first, uint32_t count, size_t size)
{
    uint32_t misses = 0;

    for (uint32_t number = first; number < first + count; number++) {
        if (values_count(client, number, 1, 0, size) == 1)
            continue;
        assert_int_equal(value_set(client, number, 0, size), 0);
        misses++;
    }
    return misses;
}

static void the_pages_that_handles_kept_come_back(void **state)
{
    static struct holdings held;
    struct testbed *bed = *state;
    hc_client *client = start(bed, NULL);
    size_t size = 30000;
    uint32_t count = (uint32_t)((16u << 20) * 2 / 3 / size);

    assert_int_equal(values_set(client, 0, SMALL_COUNT, 0, SMALL), 0);
    hold(client, &held, 61);
    assert_int_equal(values_set(client, SMALL_COUNT, 20000, 0, 1500), 0);
    check_and_release(&held);
    for (int pass = 0; count_misses_and_fill(client, 2000000, count, size) > 0; pass++)
        assert_in_range(pass, 0, 100);
    testbed_assert_sound(bed);
    hc_close(client);
}

/* The daemon is stopped during each pass, so it hears only as many hits as the client's ring holds. */
static void keys_beyond_a_full_ring_of_hits_are_heard_too(void **state)
{
    struct testbed *bed = *state;
    uint32_t hot = 45000;

    testbed_configure(bed, "--memory", "64M");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, hot, 0, 8), 0);
    for (uint32_t round = 0; round < 60; round++) {
        (void)testbed_stat(bed, "items");
        kill(bed->pid, SIGSTOP);
        assert_int_equal(values_count(client, 0, hot, 0, 8), hot);
        kill(bed->pid, SIGCONT);
        assert_int_equal(values_set(client, hot + round * 4000, 4000, 0, 1000), 0);
    }
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(a_class_comes_to_fit_a_common_size),
        TESTBED_TEST(a_kill_among_remnants_leaves_every_handle_whole),
        TESTBED_TEST(a_value_that_fits_no_gap_between_handles_becomes_a_chain),
        TESTBED_TEST(the_pages_that_handles_kept_come_back),
        TESTBED_TEST(keys_beyond_a_full_ring_of_hits_are_heard_too),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
