/* One client shared by many threads. CI also runs these under ThreadSanitizer. */
#include <pthread.h>
#include <stdatomic.h>

#include "tests/client/children.h"

#define SIZE 1000
#define MOST_THREADS 100
#define WRITERS 4
#define KEYS 6000 /* more values of SIZE than 4 MiB holds */

struct team {
    hc_client *client;
    const struct testbed *bed;
    pthread_t threads[MOST_THREADS];
    unsigned size;
    pthread_barrier_t barrier;
    atomic_uint next_rank;
    atomic_uint count; /* of whatever the test counts */
    atomic_bool done;
    _Atomic uint32_t written[KEYS]; /* the newest generation whose write has returned */
    hc_handle *handles[MOST_THREADS];
};

static struct team *team_create(struct testbed *bed)
{
    struct team *team = calloc(1, sizeof(*team));

    require(team);
    testbed_start(bed);
    team->bed = bed;
    team->client = testbed_client(bed, 0);
    return team;
}

/* The barrier counts the caller too if `with_caller`. */
static void team_start(struct team *team, unsigned size, bool with_caller, void *(*work)(void *))
{
    team->size = size;
    team->next_rank = 0;
    require(pthread_barrier_init(&team->barrier, NULL, size + with_caller) == 0);
    for (unsigned i = 0; i < size; i++)
        require(pthread_create(&team->threads[i], NULL, work, team) == 0);
}

static void team_join(struct team *team)
{
    team->done = true;
    for (unsigned i = 0; i < team->size; i++)
        pthread_join(team->threads[i], NULL);
    pthread_barrier_destroy(&team->barrier);
}

static void team_finish(struct team *team)
{
    testbed_await_stat(team->bed, "pinned_items", 0, 0);
    testbed_assert_sound(team->bed);
    hc_close(team->client);
    free(team);
}

/* Relaxed, so that the test adds no ordering for the library to lean on. */
static unsigned add_one(atomic_uint *counter)
{
    return atomic_fetch_add_explicit(counter, 1, memory_order_relaxed);
}

/* A key has one writer, so its value is one that had been written when the lookup began, or a later one. */
static void read_fresh_value(struct team *team, uint32_t number)
{
    uint32_t generation = atomic_load_explicit(&team->written[number], memory_order_relaxed);
    hc_handle *handle = NULL;

    atomic_thread_fence(memory_order_acquire);

    int result = hc_find(team->client, numbered_key(number).text, NUMBERED_KEY_SIZE, &handle);

    require(result == 0 || result == -ENOENT);
    while (handle && !handle_holds(handle, number, generation, SIZE))
        require(generation++ <= atomic_load_explicit(&team->written[number], memory_order_relaxed));
    hc_handle_release(handle);
}

static void write_next_value(struct team *team, uint32_t number)
{
    uint32_t generation = atomic_load_explicit(&team->written[number], memory_order_relaxed) + 1;

    if (generation % 4 == 0)
        require(value_remove(team->client, number) == 0);
    else
        require(value_set(team->client, number, generation, SIZE) == 0);
    atomic_thread_fence(memory_order_release);
    atomic_store_explicit(&team->written[number], generation, memory_order_relaxed);
}

static void *read_and_write(void *context)
{
    struct team *team = context;
    unsigned rank = add_one(&team->next_rank);
    uint64_t random = rank;

    while (!atomic_load_explicit(&team->done, memory_order_relaxed)) {
        uint32_t range = add_one(&team->count) % 2 ? KEYS : 2 * WRITERS;

        write_next_value(team, random_below(&random, range / WRITERS) * WRITERS + rank);
        read_fresh_value(team, random_below(&random, range));
    }
    return NULL;
}

static void await_calls(struct team *team, unsigned count)
{
    for (unsigned goal = team->count + count; team->count < goal;)
        usleep(1000);
}

static void threads_see_no_stale_or_torn_value_while_items_are_evicted(void **state)
{
    testbed_configure(*state, "--memory", "4M");

    struct team *team = team_create(*state);

    team_start(team, WRITERS, false, read_and_write);
    await_calls(team, 60000);
    team_join(team);
    assert_true(testbed_stat(*state, "evictions") > 0);
    team_finish(team);
}

static void threads_carry_on_through_restarts_kills_and_new_arenas(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "4M", "--index-items", "500", "--flash", bed->flash, "--flash-size",
                      "32M");

    struct team *team = team_create(bed);

    team_start(team, WRITERS, false, read_and_write);
    for (unsigned round = 0; round < 6; round++) {
        await_calls(team, 2000);
        testbed_signal_and_wait(bed, round % 2 ? SIGKILL : SIGTERM);
        if (round % 3 == 2)
            testbed_unlink_memory(bed, NULL);
        testbed_start(bed);
    }
    await_calls(team, 2000);
    team_join(team);
    team_finish(team);
}

static void *insert_every_key(void *context)
{
    struct team *team = context;
    unsigned rank = add_one(&team->next_rank);

    for (uint32_t number = 0; number < KEYS; number++) {
        hc_handle *handle = handle_allocate(team->client, number, rank + 1, 100);

        if (number % 16 == 0)
            pthread_barrier_wait(&team->barrier);

        int result = hc_insert(team->client, handle);

        require(result == -EEXIST || (result == 0 && atomic_exchange(&team->written[number], rank + 1) == 0));
        hc_handle_release(handle);
    }
    return NULL;
}

static void exactly_one_of_racing_inserts_wins(void **state)
{
    struct team *team = team_create(*state);

    team_start(team, WRITERS, false, insert_every_key);
    team_join(team);
    for (uint32_t number = 0; number < KEYS; number++)
        assert_int_equal(value_check(team->client, number, team->written[number], 100), HC_TIER_DRAM);
    team_finish(team);
}

static void *publish_shared_handle(void *context)
{
    struct team *team = context;

    pthread_barrier_wait(&team->barrier);

    int result = hc_insert_or_replace(team->client, team->handles[0]);

    require(result == -EINVAL || (result == 0 && add_one(&team->count) == 0));
    hc_handle_release(team->handles[0]);
    return NULL;
}

static void shared_handle_is_published_once_and_released_by_any_thread(void **state)
{
    struct team *team = team_create(*state);

    for (uint32_t number = 0; number < 100; number++) {
        team->count = 0;
        team->handles[0] = handle_allocate(team->client, number, 1, SIZE);
        for (unsigned i = 1; i < WRITERS; i++)
            hc_handle_ref(team->handles[0]);
        team_start(team, WRITERS, false, publish_shared_handle);
        team_join(team);
        assert_int_equal(value_check(team->client, number, 1, SIZE), HC_TIER_DRAM);
    }
    team_finish(team);
}

static void *release_a_share(void *context)
{
    struct team *team = context;
    unsigned rank = add_one(&team->next_rank);

    pthread_barrier_wait(&team->barrier);
    for (unsigned i = rank; i < MOST_THREADS; i += team->size) {
        require(handle_holds(team->handles[i], 0, 1, SIZE));
        hc_handle_release(team->handles[i]);
    }
    return NULL;
}

static void close_may_race_with_releases(void **state)
{
    struct team *team = team_create(*state);

    assert_int_equal(value_set(team->client, 0, 1, SIZE), 0);
    for (unsigned round = 0; round < 200; round++) {
        hc_client *client = testbed_client(*state, 0);

        for (unsigned i = 0; i < MOST_THREADS; i++)
            team->handles[i] = i % 4 == 1 ? hc_handle_ref(team->handles[i - 1]) : handle_find(client, 0);
        team_start(team, 2, true, release_a_share);
        pthread_barrier_wait(&team->barrier);
        hc_close(client);
        team_join(team);
    }
    team_finish(team);
}

static void *write_and_leave_a_handle(void *context)
{
    struct team *team = context;
    unsigned number = add_one(&team->count);

    pthread_barrier_wait(&team->barrier);
    require(value_set(team->client, number, 1, SIZE) == 0);
    team->handles[number % MOST_THREADS] = handle_find(team->client, number);
    return NULL;
}

/* More at once than there are pin ranges, and more in all than there are pins. */
static void thousands_of_short_lived_threads_use_nothing_up(void **state)
{
    struct team *team = team_create(*state);

    for (unsigned first = 0; first < HC_MAX_HANDLES + 2 * MOST_THREADS; first += MOST_THREADS) {
        team_start(team, MOST_THREADS, false, write_and_leave_a_handle);
        team_join(team);
        for (unsigned i = 0; i < MOST_THREADS; i++) {
            assert_true(handle_holds(team->handles[i], first + i, 1, SIZE));
            hc_handle_release(team->handles[i]);
        }
    }
    team_finish(team);
}

static void *write_while_cancelled(void *context)
{
    struct team *team = context;

    pthread_cancel(pthread_self());
    if (value_set(team->client, 0, 1, SIZE) == -ETIMEDOUT)
        add_one(&team->count);
    return NULL;
}

static void every_waiting_thread_times_out_and_none_is_cancelled(void **state)
{
    struct team *team = team_create(*state);

    daemon_pause(*state);
    hc_set_timeout(team->client, 50);
    team_start(team, 8, false, write_while_cancelled);
    team_join(team);
    assert_int_equal(team->count, 8);
    daemon_resume(*state);
    hc_set_timeout(team->client, 30000);
    assert_int_equal(value_set(team->client, 0, 2, SIZE), 0);
    team_finish(team);
}

static void *hold_and_work(void *context)
{
    struct team *team = context;
    hc_handle *handle = handle_find(team->client, KEYS);

    read_and_write(team);
    require(handle_holds(handle, KEYS, 1, SIZE));
    hc_handle_release(handle);
    return NULL;
}

static void children_forked_among_running_threads_work(void **state)
{
    struct team *team = team_create(*state);

    assert_int_equal(value_set(team->client, KEYS, 1, SIZE), 0);
    team_start(team, 2, false, hold_and_work);
    for (uint32_t number = KEYS + 1; number < KEYS + 30; number++) {
        await_calls(team, 100);

        pid_t child = child_fork();

        if (child == 0)
            _exit(value_set(team->client, number, 1, SIZE) != 0);
        child_assert_succeeds(child);
        assert_int_equal(value_check(team->client, number, 1, SIZE), HC_TIER_DRAM);
    }
    team_join(team);
    testbed_await_stat(*state, "clients", 1, 1);
    team_finish(team);
}

static void *open_and_close(void *context)
{
    struct team *team = context;
    hc_options options = {sizeof(options), team->bed->socket, 0, 30000};

    while (!team->done) {
        hc_client *client = NULL;

        require(hc_open_with(&options, &client, NULL, 0) == 0);
        hc_close(client);
        add_one(&team->count);
    }
    return NULL;
}

static void fork_during_an_attach_keeps_no_client_alive(void **state)
{
    struct team *team = team_create(*state);
    pid_t children[50];

    team_start(team, 2, false, open_and_close);
    for (size_t i = 0; i < sizeof(children) / sizeof(*children); i++) {
        await_calls(team, 1);
        children[i] = child_fork();
        while (children[i] == 0)
            pause();
    }
    team_join(team);
    testbed_await_stat(*state, "clients", 1, 1);
    for (size_t i = 0; i < sizeof(children) / sizeof(*children); i++)
        child_kill(children[i]);
    team_finish(team);
}

#define LINKS 1000
#define LINK_SIZE 8

/* Half of the threads copy the chain, while the others need a handle. */
static void *copy_chain_or_find(void *context)
{
    struct team *team = context;
    bool copies = team->next_rank++ % 2 == 0;
    char bytes[LINKS * LINK_SIZE];

    pthread_barrier_wait(&team->barrier);
    for (unsigned i = 0; i < 40; i++) {
        if (copies) {
            require(hc_get(team->client, "chain", 5, bytes, sizeof(bytes)) == (ssize_t)sizeof(bytes));
            require(value_is(bytes, sizeof(bytes), 1, 1));
        } else {
            require(value_check(team->client, 0, 1, SIZE) == HC_TIER_DRAM);
        }
    }
    return NULL;
}

static void long_chain_is_copied_by_many_threads_and_with_no_handle_to_spare(void **state)
{
    static hc_handle *held[HC_MAX_HANDLES];
    struct team *team = team_create(*state);
    char value[LINKS * LINK_SIZE];
    char copy[LINKS * LINK_SIZE] = {0};

    value_fill(value, sizeof(value), 1, 1);
    for (size_t i = 0; i < LINKS; i++)
        assert_int_equal(hc_append(team->client, 0, "chain", 5, value + i * LINK_SIZE, LINK_SIZE, 0), 0);
    assert_int_equal(value_set(team->client, 0, 1, SIZE), 0);
    team_start(team, 16, false, copy_chain_or_find);
    team_join(team);

    for (size_t i = 0; i < HC_MAX_HANDLES; i++)
        held[i] = handle_find(team->client, 0);
    assert_int_equal(hc_get(team->client, "chain", 5, NULL, 0), sizeof(value));
    assert_int_equal(hc_get(team->client, "chain", 5, copy, 13), sizeof(value));
    assert_memory_equal(copy, value, 13);
    assert_int_equal(copy[13], 0);
    assert_int_equal(hc_get(team->client, "chain", 5, copy, sizeof(copy)), sizeof(value));
    assert_memory_equal(copy, value, sizeof(value));
    hc_handle_release(held[0]);
    hc_handle_release(held[1]);
    assert_int_equal(hc_find_to_write(team->client, "chain", 5, &held[1]), 0);
    assert_memory_equal(hc_handle_data(held[1]), value, sizeof(value));
    for (size_t i = 1; i < HC_MAX_HANDLES; i++)
        hc_handle_release(held[i]);
    team_finish(team);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(threads_see_no_stale_or_torn_value_while_items_are_evicted),
        TESTBED_TEST(threads_carry_on_through_restarts_kills_and_new_arenas),
        TESTBED_TEST(exactly_one_of_racing_inserts_wins),
        TESTBED_TEST(shared_handle_is_published_once_and_released_by_any_thread),
        TESTBED_TEST(close_may_race_with_releases),
        TESTBED_TEST(thousands_of_short_lived_threads_use_nothing_up),
        TESTBED_TEST(every_waiting_thread_times_out_and_none_is_cancelled),
        TESTBED_TEST(children_forked_among_running_threads_work),
        TESTBED_TEST(fork_during_an_attach_keeps_no_client_alive),
        TESTBED_TEST(long_chain_is_copied_by_many_threads_and_with_no_handle_to_spare),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
