/* Get-or-load. A loader in a child stops itself, so the test decides what happens during its load. */
#include "tests/data/places.h"

#define CALLERS 32
#define LARGE 500000
#define FOR_EVER_MS 3600000

struct source {
    uint32_t generation; /* 0: the key does not exist */
    size_t size;
    int error;
    bool stops;
    unsigned loads;
};

static int load_from(void *context, const void *key, size_t key_size, hc_load *load)
{
    struct source *source = context;

    require(key_size == NUMBERED_KEY_SIZE && memcmp(key, NUMBERED(1)) == 0);
    source->loads++;
    if (source->stops)
        (void)raise(SIGSTOP);
    if (source->error < 0 || source->generation == 0)
        return source->error < 0 ? source->error : hc_load_absent(load, 1000);

    char *value = malloc(source->size + 1);

    require(value);
    value_fill(value, source->size, 1, source->generation);

    int result = hc_load_value(load, value, source->size, 1000);

    free(value);
    return result;
}

/* 0 if the call gives the generation expected, at the source's size. */
static int get(hc_client *client, struct source *source, unsigned wait_ms, uint32_t expected)
{
    hc_handle *handle = NULL;
    int result = hc_get_or_load(client, 0, NUMBERED(1), wait_ms, load_from, source, &handle);

    if (result == 0 && !handle_holds(handle, 1, expected, source->size))
        result = -EBADMSG;
    hc_handle_release(handle);
    return result;
}

/* Returns with the child stopped in its loader. Its call must give what it loads. */
static pid_t start_loader(hc_client *client, struct source source, unsigned wait_ms)
{
    pid_t child = child_fork();

    source.stops = true;
    if (child == 0)
        _exit(get(client, &source, wait_ms, source.generation) != source.error);
    child_assert_stops(child);
    return child;
}

static void finish_loader(pid_t child)
{
    assert_int_equal(kill(child, SIGCONT), 0);
    child_assert_succeeds(child);
}

/* Its own source has generation 2, and it must load only if that is what it expects. */
static pid_t start_waiter(const struct place *place, uint32_t expected, size_t size)
{
    uint64_t misses = testbed_stat(place->bed, "misses");
    struct source source = {.generation = 2, .size = size};
    pid_t child = child_fork();

    if (child == 0)
        _exit(get(place->client, &source, FOR_EVER_MS, expected) != 0 || source.loads != (expected == 2));
    testbed_await_stat(place->bed, "misses", misses + 1, UINT64_MAX);
    return child;
}

static void loaded_value_or_absence_is_cached_with_its_ttl(void **state)
{
    const struct place *place = *state;
    struct source source = {.generation = 1, .size = LARGE};
    uint32_t ttl = 0;

    assert_int_equal(get(place->client, &source, 0, 1), 0);
    place_settle(place, NUMBERED(1));
    assert_int_equal(get(place->client, &source, 0, 1), 0);
    assert_int_equal(hc_get_ttl(place->client, NUMBERED(1), &ttl), 0);
    assert_in_range(ttl, 800, 1000);
    assert_int_equal(value_remove(place->client, 1), 0);
    source.generation = 0;
    assert_int_equal(get(place->client, &source, 0, 0), -ENODATA);
    place_settle(place, NUMBERED(1));
    assert_int_equal(get(place->client, &source, 0, 0), -ENODATA);
    assert_int_equal(source.loads, 2);
    assert_nothing_held(place->bed);
}

static void thirty_two_processes_make_one_load(void **state)
{
    const struct place *place = *state;
    struct source source = {.generation = 1, .size = LARGE, .stops = true};
    unsigned loads = 0;
    int status = 0;

    for (int i = 0; i < CALLERS; i++) {
        if (child_fork() == 0)
            _exit(get(place->client, &source, FOR_EVER_MS, 1) != 0);
    }
    testbed_await_stat(place->bed, "misses", CALLERS, CALLERS);
    for (int ended = 0; ended < CALLERS;) {
        pid_t child = waitpid(-1, &status, WUNTRACED);

        loads += WIFSTOPPED(status);
        ended += !WIFSTOPPED(status);
        assert_int_equal(WIFSTOPPED(status) ? kill(child, SIGCONT) : status, 0);
    }
    assert_int_equal(loads, 1);
    assert_int_equal(testbed_stat(place->bed, "loads"), 1);
    assert_nothing_held(place->bed);
}

static void waiter_takes_over_from_a_loader_that_dies(void **state)
{
    const struct place *place = *state;
    pid_t loader = start_loader(place->client, (struct source){.generation = 1, .size = 10}, 0);
    pid_t waiter = start_waiter(place, 2, 10);

    assert_miss(place->client, NUMBERED(1));
    child_kill(loader);
    child_assert_succeeds(waiter);
    assert_true(value_check(place->client, 1, 2, 10) >= 0);
    assert_nothing_held(place->bed);
}

static void waiter_takes_over_from_a_loader_that_fails(void **state)
{
    const struct place *place = *state;
    pid_t loader = start_loader(place->client, (struct source){.error = -EIO}, 0);
    pid_t waiter = start_waiter(place, 2, 10);

    finish_loader(loader);
    child_assert_succeeds(waiter);
}

static void death_of_a_waiter_leaves_the_load_alone(void **state)
{
    const struct place *place = *state;
    pid_t loader = start_loader(place->client, (struct source){.generation = 1, .size = 10}, 0);

    child_kill(start_waiter(place, 1, 10));
    testbed_await_stat(place->bed, "clients", 2, 2);
    finish_loader(loader);
    assert_true(value_check(place->client, 1, 1, 10) >= 0);
}

static void stopped_loader_is_overtaken_and_cannot_undo_that(void **state)
{
    const struct place *place = *state;
    pid_t loader = start_loader(place->client, (struct source){.generation = 1, .size = 10}, 0);

    assert_int_equal(get(place->client, &(struct source){.generation = 2, .size = 10}, 20, 2), 0);
    place_settle(place, NUMBERED(1));
    finish_loader(loader);
    assert_true(value_check(place->client, 1, 2, 10) >= 0);
    assert_nothing_held(place->bed);
}

static void failure_of_an_overtaken_loader_leaves_its_successor_alone(void **state)
{
    const struct place *place = *state;
    pid_t first = start_loader(place->client, (struct source){.error = -EIO}, 0);
    pid_t second = start_loader(place->client, (struct source){.generation = 1, .size = 10}, 1);

    finish_loader(first);
    finish_loader(second);
    assert_true(value_check(place->client, 1, 1, 10) >= 0);
}

static void write_or_removal_during_a_load_keeps_its_value_out(void **state)
{
    const struct place *place = *state;
    pid_t loader = start_loader(place->client, (struct source){.generation = 1, .size = LARGE}, 0);

    assert_int_equal(value_remove(place->client, 1), 0);
    finish_loader(loader);
    assert_miss(place->client, NUMBERED(1));
    await_entries(place->bed, 0);
    loader = start_loader(place->client, (struct source){.generation = 1, .size = 10}, 0);

    pid_t waiter = start_waiter(place, 3, 10);

    assert_int_equal(value_set(place->client, 1, 3, 10), 0);
    child_assert_succeeds(waiter);
    finish_loader(loader);
    assert_true(value_check(place->client, 1, 3, 10) >= 0);

    /* With no waiter to promote it, the write has left DRAM by the time that the load ends. */
    assert_int_equal(value_remove(place->client, 1), 0);
    loader = start_loader(place->client, (struct source){.generation = 1, .size = 10}, 0);
    assert_int_equal(value_set(place->client, 1, 4, 10), 0);
    place_settle(place, NUMBERED(1));
    finish_loader(loader);
    assert_true(value_check(place->client, 1, 4, 10) >= 0);
}

static void load_goes_on_across_a_restart_and_a_crash(void **state)
{
    const struct place *place = *state;
    pid_t loader = start_loader(place->client, (struct source){.generation = 1, .size = LARGE}, 0);
    pid_t waiter = start_waiter(place, 1, LARGE);

    testbed_restart(place->bed);
    testbed_signal_and_wait(place->bed, SIGKILL);
    testbed_start(place->bed);
    finish_loader(loader);
    child_assert_succeeds(waiter);
    assert_nothing_held(place->bed);
}

static void loader_that_dies_while_the_daemon_is_down_is_taken_over(void **state)
{
    const struct place *place = *state;
    pid_t loader = start_loader(place->client, (struct source){.generation = 1, .size = 10}, 0);
    pid_t waiter = start_waiter(place, 2, 10);

    testbed_signal_and_wait(place->bed, SIGKILL);
    child_kill(loader);
    testbed_start(place->bed);
    child_assert_succeeds(waiter);
}

static void load_from_a_replaced_arena_goes_only_to_its_caller(void **state)
{
    const struct place *place = *state;
    pid_t loader = start_loader(place->client, (struct source){.generation = 1, .size = 10}, 0);
    pid_t waiter = start_waiter(place, 2, 10);

    daemon_replace_arena(place->bed);
    child_assert_succeeds(waiter);
    finish_loader(loader);
    assert_int_equal(value_check(place->client, 1, 2, 10), HC_TIER_DRAM);
}

static void reader_waits_for_a_load_but_makes_none(void **state)
{
    const struct place *place = *state;
    struct place reader = {place->bed, testbed_client(place->bed, HC_READ_ONLY), place->kind};
    struct source source = {.generation = 2, .size = 10};

    assert_int_equal(get(reader.client, &source, 0, 2), -EROFS);
    assert_int_equal(source.loads, 0);

    pid_t loader = start_loader(place->client, (struct source){.generation = 1, .size = 10}, 0);
    pid_t waiter = start_waiter(&reader, 1, 10);

    finish_loader(loader);
    child_assert_succeeds(waiter);
    hc_close(reader.client);
}

static int load_nothing(void *context, const void *key, size_t key_size, hc_load *load)
{
    (void)context;
    (void)key;
    (void)key_size;
    return hc_load_value(load, NULL, 1, 0) == -EINVAL ? 0 : -EIO;
}

static void failed_load_leaves_nothing_behind(void **state)
{
    const struct place *place = *state;
    size_t too_large = (size_t)hc_max_value_size(place->client, 0) + 1;
    hc_handle *handle = NULL;

    assert_int_equal(get(place->client, &(struct source){.generation = 1, .size = too_large}, 0, 1), -E2BIG);
    assert_int_equal(hc_get_or_load(place->client, 0, NUMBERED(1), FOR_EVER_MS, load_nothing, NULL, &handle),
                     -EINVAL);
    assert_int_equal(hc_get_or_load(place->client, 63, NUMBERED(1), 0, load_nothing, NULL, &handle), -EINVAL);
    await_entries(place->bed, 0);
    assert_nothing_held(place->bed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST_EVERYWHERE(loaded_value_or_absence_is_cached_with_its_ttl),
        TEST_EVERYWHERE(thirty_two_processes_make_one_load),
        PLACE_TEST(waiter_takes_over_from_a_loader_that_dies, in_dram),
        PLACE_TEST(waiter_takes_over_from_a_loader_that_fails, in_dram),
        PLACE_TEST(death_of_a_waiter_leaves_the_load_alone, in_dram),
        TEST_EVERYWHERE(stopped_loader_is_overtaken_and_cannot_undo_that),
        PLACE_TEST(failure_of_an_overtaken_loader_leaves_its_successor_alone, in_dram),
        TEST_EVERYWHERE(write_or_removal_during_a_load_keeps_its_value_out),
        PLACE_TEST(load_goes_on_across_a_restart_and_a_crash, in_dram),
        PLACE_TEST(loader_that_dies_while_the_daemon_is_down_is_taken_over, in_dram),
        PLACE_TEST(load_from_a_replaced_arena_goes_only_to_its_caller, in_dram),
        PLACE_TEST(reader_waits_for_a_load_but_makes_none, in_dram),
        PLACE_TEST(failed_load_leaves_nothing_behind, in_dram),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
