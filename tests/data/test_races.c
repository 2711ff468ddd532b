/* Threads on one chain. */
#include <pthread.h>
#include <stdatomic.h>

#include "tests/data/places.h"

#define THREADS 4
#define ROUNDS 200
#define LARGE 700000
#define LINK_SIZE 200

struct race {
    hc_client *client;
    hc_handle *handle;
    pthread_barrier_t start;
    atomic_uint next_number;
    atomic_uint finished;
    const void *gathered[THREADS];
    atomic_uint popped[THREADS][ROUNDS];
};

static void run_threads(struct race *race, void *(*body)(void *), void (*meanwhile)(struct race *))
{
    pthread_t threads[THREADS];

    pthread_barrier_init(&race->start, NULL, THREADS);
    for (int i = 0; i < THREADS; i++)
        require(pthread_create(&threads[i], NULL, body, race) == 0);
    while (meanwhile && race->finished < THREADS) {
        meanwhile(race);
        usleep(50);
    }
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    pthread_barrier_destroy(&race->start);
}

/* Returns the thread's number. */
static uint32_t line_up(struct race *race)
{
    pthread_barrier_wait(&race->start);
    return race->next_number++;
}

static void *gather(void *context)
{
    struct race *race = context;
    uint32_t number = line_up(race);

    race->gathered[number] = hc_handle_data(race->handle);
    require(value_is(race->gathered[number], LARGE, 1, 1));
    hc_handle_release(race->handle);
    return NULL;
}

static void threads_share_one_gathered_copy(void **state)
{
    const struct place *place = *state;

    assert_int_equal(value_set(place->client, 1, 1, LARGE), 0);
    for (int round = 0; round < 20; round++) {
        struct race race = {.handle = handle_find(place->client, 1)};

        for (int i = 1; i < THREADS; i++)
            hc_handle_ref(race.handle);
        run_threads(&race, gather, NULL);
        for (int i = 1; i < THREADS; i++)
            assert_ptr_equal(race.gathered[i], race.gathered[0]);
    }
    assert_nothing_held(place->bed);
}

struct record {
    uint32_t thread;
    uint32_t round;
    char body[LINK_SIZE];
};

static struct record record_of(uint32_t thread, uint32_t round)
{
    struct record record = {thread, round, {0}};

    value_fill(record.body, LINK_SIZE, thread, round);
    return record;
}

static bool is_whole(const struct record *record)
{
    return record->thread < THREADS && record->round < ROUNDS &&
           value_is(record->body, LINK_SIZE, record->thread, record->round);
}

static void pop_record(struct race *race)
{
    hc_handle *link = NULL;

    require(hc_pop_link(race->client, TEXT("k"), &link) == 0);

    const struct record *record = hc_handle_data(link);

    require(hc_handle_size(link) == sizeof(*record) && is_whole(record));
    race->popped[record->thread][record->round]++;
    hc_handle_release(link);
}

static void *push_and_pop(void *context)
{
    struct race *race = context;
    uint32_t thread = line_up(race);

    for (uint32_t round = 0; round < ROUNDS; round++) {
        struct record record = record_of(thread, round);

        require(hc_append(race->client, 0, TEXT("k"), &record, sizeof(record), 0) == 0);
        for (int i = 0; round % 10 == 9 && i < 10; i++)
            pop_record(race);
    }
    race->finished++;
    return NULL;
}

/* Returns the number of links. */
static int read_records(struct race *race, struct record *records, size_t capacity)
{
    ssize_t size = hc_get(race->client, TEXT("k"), records, capacity * sizeof(*records));

    require(size >= 0 && (size_t)size % sizeof(*records) == 0 && (size_t)size <= capacity * sizeof(*records));
    for (size_t i = 0; i < (size_t)size / sizeof(*records); i++)
        require(is_whole(&records[i]));
    return (int)((size_t)size / sizeof(*records));
}

static void check_stack(struct race *race)
{
    struct record records[10 * THREADS];
    uint32_t next[THREADS] = {0};
    int count = read_records(race, records, sizeof(records) / sizeof(*records));

    for (int i = 0; i < count; i++) {
        require(records[i].round >= next[records[i].thread]);
        next[records[i].thread] = records[i].round + 1;
    }
}

static void each_appended_link_is_popped_exactly_once(void **state)
{
    const struct place *place = *state;
    struct race race = {.client = place->client};

    assert_int_equal(hc_append(place->client, 0, TEXT("k"), NULL, 0, 0), 0);
    run_threads(&race, push_and_pop, check_stack);
    for (int i = 0; i < THREADS * ROUNDS; i++)
        assert_int_equal(race.popped[i / ROUNDS][i % ROUNDS], 1);
    if (place->kind == IN_DRAM)
        await_entries(place->bed, 1);
    assert_nothing_held(place->bed);
}

static void *replace_own_link(void *context)
{
    struct race *race = context;
    uint32_t thread = line_up(race);
    struct record records[THREADS];

    for (uint32_t round = 1; round < ROUNDS; round++) {
        struct record record = record_of(thread, round);

        require(hc_replace_link(race->client, TEXT("k"), thread, &record, sizeof(record)) == 0);
        require(hc_set_ttl(race->client, TEXT("k"), 1000) == 0);
        require(read_records(race, records, THREADS) == THREADS && records[thread].round == round);
    }
    return NULL;
}

static void writers_of_different_links_lose_no_update(void **state)
{
    const struct place *place = *state;

    for (uint32_t thread = 0; thread < THREADS; thread++) {
        struct record record = record_of(thread, 0);

        assert_int_equal(hc_append(place->client, 0, TEXT("k"), &record, sizeof(record), 0), 0);
    }
    run_threads(&(struct race){.client = place->client}, replace_own_link, NULL);
    if (place->kind == IN_DRAM)
        await_entries(place->bed, 1 + THREADS);
    assert_nothing_held(place->bed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PLACE_TEST(threads_share_one_gathered_copy, in_dram),
        TEST_EVERYWHERE(each_appended_link_is_popped_exactly_once),
        TEST_EVERYWHERE(writers_of_different_links_lose_no_update),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
