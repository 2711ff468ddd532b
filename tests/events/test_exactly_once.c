/*
 * Processes race on shared keys, and each value that any of them wrote must be reported to leave just once.
 */
#include <stdatomic.h>
#include <stdio.h>
#include <sys/mman.h>

#include "client/hcclient/events.h"
#include "client/hcclient/keys.h"
#include "tests/client/children.h"

#define WRITERS 3
#define STEPS 20000
#define KEYS 20000
#define HOT_KEYS 16
#define LARGEST 8000
#define PATIENCE_MS 30000

struct value_id {
    uint64_t number;
    uint64_t version;
};

struct history {
    atomic_uint steps;
    atomic_uint count;
    struct value_id values[WRITERS * STEPS];
};

static void set(hc_client *client, struct history *history, uint32_t number, uint64_t *seed)
{
    static const char value[LARGEST];
    hc_write_options options = {sizeof(options), .ttl_seconds = random_below(seed, 20) == 0};
    size_t size = random_below(seed, random_below(seed, 3) ? LARGEST : 200);
    uint64_t version;

    require(hc_set_with(client, numbered_key(number).text, NUMBERED_KEY_SIZE, value, size, &options,
                        &version) == 0);
    history->values[history->count++] = (struct value_id){number, version};
}

static void step(hc_client *client, struct history *history, uint64_t *seed)
{
    uint32_t number = random_below(seed, random_below(seed, 4) ? KEYS : HOT_KEYS);
    uint32_t choice = random_below(seed, 10);
    struct numbered_key key = numbered_key(number);
    ssize_t result = 0;

    if (choice < 6)
        set(client, history, number, seed);
    else if (choice == 6)
        require(value_remove(client, number) == 0);
    else if (choice == 7)
        result = hc_set_ttl(client, key.text, NUMBERED_KEY_SIZE, 1000);
    else
        result = hc_get(client, key.text, NUMBERED_KEY_SIZE, NULL, 0);
    require(result >= 0 || result == -ENOENT);
    history->steps++;
}

static pid_t start_writer(const struct testbed *bed, struct history *history, uint64_t seed)
{
    pid_t child = child_fork();
    hc_client *client;

    if (child != 0)
        return child;
    require(hc_open(bed->socket, 0, &client) == 0 && hc_set_timeout(client, PATIENCE_MS) == 0);
    for (unsigned i = 0; i < STEPS; i++)
        step(client, history, &seed);
    _exit(0);
}

static void await_steps(const struct history *history, unsigned steps)
{
    for (unsigned waited = 0; history->steps < steps; waited++) {
        assert_true(waited < 4 * PATIENCE_MS);
        usleep(1000);
    }
}

static void run_writers(struct testbed *bed, hc_client *client, struct history *history)
{
    const char *seed = getenv("HC_TEST_SEED");
    pid_t writers[WRITERS];

    for (unsigned i = 0; i < WRITERS; i++)
        writers[i] = start_writer(bed, history, (seed ? strtoull(seed, NULL, 10) : 1) * WRITERS + i);
    await_steps(history, STEPS);
    assert_int_equal(testbed_hcctl(bed, NULL, "upgrade"), 0);
    await_steps(history, 2 * STEPS);
    assert_int_equal(hc_remove_prefix(client, HC_ALL_POOLS, numbered_key(1000).text, NUMBERED_KEY_SIZE - 3),
                     0);
    for (unsigned i = 0; i < WRITERS; i++)
        child_assert_succeeds(writers[i]);
}

static int compare_ids(const void *left, const void *right)
{
    return memcmp(left, right, sizeof(struct value_id));
}

static struct value_id id_of(const hc_event *event)
{
    char digits[8] = "";

    assert_int_equal(event->key.size, NUMBERED_KEY_SIZE);
    memcpy(digits, (const char *)event->key.data + NUMBERED_KEY_SIZE - 7, 7);
    return (struct value_id){strtoull(digits, NULL, 10), event->version};
}

static void assert_each_leaves_once(hc_subscription *subscription, struct history *history, bool has_flash)
{
    static bool has_left[WRITERS * STEPS];
    unsigned by_reason[2][HC_EVENT_REPLACED + 1] = {0};
    const hc_event *event;

    memset(has_left, 0, sizeof(has_left));
    qsort(history->values, history->count, sizeof(struct value_id), compare_ids);
    for (unsigned count = 0; count < history->count; count++) {
        if (hc_subscription_next(subscription, PATIENCE_MS, &event) != 0)
            fail_msg("only %u of %u values were reported", count, history->count);
        assert_in_range(event->reason, HC_EVENT_EVICTED, HC_EVENT_REPLACED);

        struct value_id id = id_of(event);
        const struct value_id *found = bsearch(&id, history->values, history->count, sizeof(id), compare_ids);

        assert_non_null(found);
        if (has_left[found - history->values])
            fail_msg("a value left again, from tier %d, for reason %d", event->tier, event->reason);
        has_left[found - history->values] = true;
        by_reason[event->tier > 0][event->reason]++;
    }
    assert_int_equal(hc_subscription_next(subscription, 200, &event), -EAGAIN);
    assert_true(by_reason[has_flash][HC_EVENT_EVICTED] > 0 && by_reason[has_flash][HC_EVENT_REMOVED] > 0 &&
                by_reason[has_flash][HC_EVENT_REPLACED] > 0);
}

static void check(struct testbed *bed, bool has_flash)
{
    struct history *history =
        mmap(NULL, sizeof(*history), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    hc_subscription *subscription;

    assert_true(history != MAP_FAILED);
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(hc_set_timeout(client, PATIENCE_MS), 0);
    assert_int_equal(hc_subscribe(client, NULL, &subscription), 0);
    run_writers(bed, client, history);
    for (uint32_t number = 0; number < KEYS; number++)
        assert_int_equal(value_remove(client, number), 0);
    assert_each_leaves_once(subscription, history, has_flash);
    testbed_assert_sound(bed);
    hc_unsubscribe(subscription);
    hc_close(client);
    munmap(history, sizeof(*history));
}

static void each_value_leaves_once_without_flash(void **state)
{
    testbed_configure((struct testbed *)*state, "--memory", "16M");
    check(*state, false);
}

static void check_with_flash(struct testbed *bed, const char *small_engine)
{
    testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "20M",
                      "--flash-small-engine", small_engine);
    check(bed, true);
}

static void each_value_leaves_once_with_block_cache(void **state)
{
    check_with_flash(*state, "none");
}

static void each_value_leaves_once_beside_a_small_engine(void **state)
{
    check_with_flash(*state, "kangaroo");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(each_value_leaves_once_without_flash),
        TESTBED_TEST(each_value_leaves_once_with_block_cache),
        TESTBED_TEST(each_value_leaves_once_beside_a_small_engine),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
