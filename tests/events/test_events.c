#include <poll.h>

#include "client/hcclient/events.h"
#include "tests/client/children.h"
#include "tests/tools/hcctl/shell.h"

#define PATIENCE_MS 30000
#define MAX_SUBSCRIPTIONS 16

static hc_client *start(struct testbed *bed)
{
    testbed_configure(bed, "--memory", "16M");
    testbed_start(bed);
    return testbed_client(bed, 0);
}

static hc_subscription *subscribe(hc_client *client, hc_subscription_options options)
{
    hc_subscription *subscription;

    options.struct_size = sizeof(options);
    assert_int_equal(hc_subscribe(client, &options, &subscription), 0);
    return subscription;
}

static const hc_event *expect(hc_subscription *subscription, int reason, const char *key)
{
    const hc_event *event;

    assert_int_equal(hc_subscription_next(subscription, PATIENCE_MS, &event), 0);
    assert_int_equal(event->reason, reason);
    assert_int_equal(event->key.size, strlen(key));
    assert_memory_equal(event->key.data ? event->key.data : "", key, strlen(key));
    return event;
}

static void set(hc_client *client, int pool, const char *key, const char *value)
{
    assert_int_equal(hc_set(client, pool, key, strlen(key), value, strlen(value), 0), 0);
}

static void set_and_remove(hc_client *client, int pool, const char *key)
{
    set(client, pool, key, "value");
    assert_int_equal(hc_remove(client, key, strlen(key)), 0);
}

static void events_give_reason_and_value(void **state)
{
    hc_client *client = start(*state);
    hc_subscription *subscription = subscribe(client, (hc_subscription_options){.max_value_size = 5});

    assert_int_equal(hc_set_with(client, "a", 1, "first", 5,
                                 &(hc_write_options){sizeof(hc_write_options), .tag = 7}, NULL),
                     0);
    set(client, 0, "a", "second");

    const hc_event *event = expect(subscription, HC_EVENT_REPLACED, "a");

    assert_int_equal(event->value_size, 5);
    assert_memory_equal(event->value, "first", 5);
    assert_int_equal(hc_set_ttl(client, "a", 1, 1), 0);
    event = expect(subscription, HC_EVENT_EXPIRED, "a");
    assert_int_equal(event->value_size, 6);
    assert_null(event->value);
    hc_unsubscribe(subscription);
    hc_close(client);
}

static void removal_that_is_overwritten_is_still_a_removal(void **state)
{
    hc_client *client = start(*state);
    hc_subscription *subscription = subscribe(client, (hc_subscription_options){0});

    for (unsigned i = 0; i < 1000; i++)
        set_and_remove(client, 0, "a");
    for (unsigned i = 0; i < 1000; i++)
        expect(subscription, HC_EVENT_REMOVED, "a");
    hc_unsubscribe(subscription);
    hc_close(client);
}

static void only_values_of_the_chosen_pool_are_reported(void **state)
{
    hc_client *client = start(*state);

    assert_int_equal(testbed_hcctl(*state, NULL, "pool", "add", "side", "6M"), 0);

    int pool = hc_pool_id(client, "side");
    hc_subscription *subscription = subscribe(client, (hc_subscription_options){.pools = HC_POOL_BIT(pool)});
    const hc_event *event;

    set_and_remove(client, 0, "other");
    assert_int_equal(hc_set_absent(client, pool, "chain", 5, 0), 0);
    assert_int_equal(hc_append(client, pool, "chain", 5, "12", 2, 0), 0);
    assert_int_equal(hc_append(client, pool, "chain", 5, "345", 3, 0), 0);
    assert_int_equal(expect(subscription, HC_EVENT_REPLACED, "chain")->value_size, 2);
    assert_int_equal(hc_remove(client, "chain", 5), 0);
    assert_int_equal(expect(subscription, HC_EVENT_REMOVED, "chain")->value_size, 5);
    testbed_assert_sound(*state);
    assert_int_equal(hc_subscription_next(subscription, 100, &event), -EAGAIN);
    hc_unsubscribe(subscription);
    hc_close(client);
}

static void item_on_flash_has_left_dram_but_not_the_cache(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "64M");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);
    hc_subscription *dram = subscribe(client, (hc_subscription_options){.scope = HC_LEFT_DRAM});
    const hc_event *event;
    char key[NUMBERED_KEY_SIZE + 1] = "";

    assert_int_equal(values_set(client, 0, 3000, 1, 8000), 0);
    assert_int_equal(hc_subscription_next(dram, PATIENCE_MS, &event), 0);
    assert_int_equal(event->reason, HC_EVENT_EVICTED);
    memcpy(key, event->key.data, NUMBERED_KEY_SIZE);
    /* Now both tiers have it, and it must still leave once. */
    assert_int_equal(hc_get(client, key, NUMBERED_KEY_SIZE, NULL, 0), 8000);

    hc_subscription *cache = subscribe(client, (hc_subscription_options){0});

    set(client, 0, key, "new");
    assert_int_equal(expect(cache, HC_EVENT_REPLACED, key)->tier, HC_TIER_DRAM);
    assert_int_equal(hc_subscription_next(cache, 200, &event), -EAGAIN);
    hc_unsubscribe(cache);
    hc_unsubscribe(dram);
    hc_close(client);
}

static void slow_subscriber_is_told_how_many_it_lost(void **state)
{
    hc_client *client = start(*state);
    hc_subscription *subscription = subscribe(client, (hc_subscription_options){.buffer_size = 64 << 10});
    uint64_t lost = 0;
    uint64_t seen = 0;

    for (unsigned i = 0; i < 20000; i++)
        set_and_remove(client, 0, "some key");
    for (const hc_event *event; seen + lost < 20000;) {
        assert_int_equal(hc_subscription_next(subscription, PATIENCE_MS, &event), 0);
        seen += event->reason == HC_EVENT_REMOVED;
        lost += event->lost;
    }
    assert_int_equal(seen + lost, 20000);
    assert_true(lost > 0);
    assert_int_equal(testbed_stat(*state, "events_lost"), lost);
    hc_unsubscribe(subscription);
    hc_close(client);
}

static int reason_by_polling(hc_subscription *subscription)
{
    struct pollfd watched = {.fd = hc_subscription_descriptor(subscription), .events = POLLIN};
    const hc_event *event;

    while (hc_subscription_next(subscription, 0, &event) == -EAGAIN)
        assert_int_equal(poll(&watched, 1, PATIENCE_MS), 1);
    return event->reason;
}

static void restart_loses_nothing_and_a_kill_is_a_gap(void **state)
{
    hc_client *client = start(*state);
    hc_subscription *subscription = subscribe(client, (hc_subscription_options){0});
    const hc_event *event;

    set_and_remove(client, 0, "a");
    testbed_stop(*state);
    testbed_start(*state);
    assert_int_equal(reason_by_polling(subscription), HC_EVENT_REMOVED);
    testbed_signal_and_wait(*state, SIGKILL);
    assert_int_equal(hc_subscription_next(subscription, 50, &event), -EAGAIN);
    testbed_start(*state);
    assert_int_equal(reason_by_polling(subscription), HC_EVENT_GAP);
    testbed_stop(*state);
    testbed_unlink_memory(*state, NULL);
    testbed_start(*state);
    assert_int_equal(reason_by_polling(subscription), HC_EVENT_GAP);
    set_and_remove(client, 0, "b");
    expect(subscription, HC_EVENT_REMOVED, "b");
    hc_unsubscribe(subscription);
    hc_close(client);
}

static void limits_are_enforced_and_slots_come_back(void **state)
{
    hc_client *client = start(*state);
    hc_subscription *all[MAX_SUBSCRIPTIONS];
    hc_subscription *extra;
    size_t size = sizeof(hc_subscription_options);

    assert_int_equal(hc_subscribe(client, &(hc_subscription_options){0}, &extra), -EINVAL);
    assert_int_equal(hc_subscribe(client, &(hc_subscription_options){size, .buffer_size = 1}, &extra),
                     -EINVAL);
    assert_int_equal(hc_subscribe(client, &(hc_subscription_options){size, .scope = 2}, &extra), -EINVAL);
    for (unsigned i = 0; i < MAX_SUBSCRIPTIONS; i++)
        all[i] = subscribe(client, (hc_subscription_options){.buffer_size = 64 << 10});
    assert_int_equal(hc_subscribe(client, NULL, &extra), -EUSERS);
    for (unsigned i = 0; i < MAX_SUBSCRIPTIONS; i++)
        hc_unsubscribe(all[i]);
    testbed_assert_sound(*state);
    hc_unsubscribe(subscribe(client, (hc_subscription_options){0}));
    hc_close(client);
}

static void forked_child_cannot_disturb_a_subscription(void **state)
{
    hc_client *client = start(*state);
    hc_subscription *subscription = subscribe(client, (hc_subscription_options){0});
    pid_t child = child_fork();
    const hc_event *event;

    if (child == 0) {
        require(hc_subscription_next(subscription, 0, &event) == -ESTALE);
        hc_unsubscribe(subscription);
        _exit(0);
    }
    child_assert_succeeds(child);
    set_and_remove(client, 0, "a");
    expect(subscription, HC_EVENT_REMOVED, "a");
    hc_unsubscribe(subscription);
    hc_close(client);
}

#define WHILE_REPLACING(watch)                  \
    "rm -f out; (" watch " --limit 1 > out) & " \
    "until [ -s out ]; do hcctl set 'k\"' \"$(printf 'v\\001')\"; done; wait; cat out"

static void watch_prints_escaped_events(void **state)
{
    hc_close(start(*state));
    assert_prints(*state, WHILE_REPLACING("hcctl watch --values"),
                  "replaced key=\"k\\\"\" tier=0 pool=0 size=2 value=\"v\\x01\"\n");
    assert_prints(*state, WHILE_REPLACING("hcctl watch --values --left dram --json"),
                  "\"key\": \"k\\\\\\\"\", \"value\": \"v\\\\x01\"}\n");
    assert_complains(*state, 2, "hcctl watch --left flash", "neither dram nor cache");
}

static void expired_items_are_reaped_unasked(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "64M");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    for (uint32_t i = 0; i < 200000; i++)
        assert_int_equal(hc_set(client, 0, &i, sizeof(i), "", 0, i % 2), 0);
    testbed_await_stat(bed, "expirations", 100000, 100000);
    assert_int_equal(testbed_stat(bed, "items"), 100000);
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(events_give_reason_and_value),
        TESTBED_TEST(removal_that_is_overwritten_is_still_a_removal),
        TESTBED_TEST(only_values_of_the_chosen_pool_are_reported),
        TESTBED_TEST(item_on_flash_has_left_dram_but_not_the_cache),
        TESTBED_TEST(slow_subscriber_is_told_how_many_it_lost),
        TESTBED_TEST(restart_loses_nothing_and_a_kill_is_a_gap),
        TESTBED_TEST(limits_are_enforced_and_slots_come_back),
        TESTBED_TEST(forked_child_cannot_disturb_a_subscription),
        TESTBED_TEST(watch_prints_escaped_events),
        TESTBED_TEST(expired_items_are_reaped_unasked),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
