/* Listing, flushing and dumping, while items move between the tiers. */
#include <stdio.h>

#include "client/hcclient/events.h"
#include "client/hcclient/keys.h"
#include "tests/client/children.h"
#include "tests/tools/hcctl/shell.h"

#define COUNT 3000
#define SIZE 8000
#define CHAINS 200
#define LINKS 10

static hc_client *start_with_flash(struct testbed *bed)
{
    testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "256M");
    testbed_start(bed);
    return testbed_client(bed, 0);
}

static hc_client *start_and_fill(struct testbed *bed)
{
    hc_client *client = start_with_flash(bed);

    assert_int_equal(values_set(client, 0, COUNT, 1, SIZE), 0);
    return client;
}

/* Lookups of more than DRAM holds, which promote and demote without end. */
static pid_t start_stirring(hc_client *client, uint32_t count)
{
    pid_t child = child_fork();

    if (child != 0)
        return child;
    for (uint64_t seed = 1;;)
        hc_get(client, numbered_key(random_below(&seed, count)).text, NUMBERED_KEY_SIZE, NULL, 0);
}

static uint32_t number_of(hc_key key)
{
    char digits[8] = "";

    assert_int_equal(key.size, NUMBERED_KEY_SIZE);
    memcpy(digits, (const char *)key.data + NUMBERED_KEY_SIZE - 7, 7);
    return (uint32_t)strtoul(digits, NULL, 10);
}

/* Returns how many keys the rest of the listing has, and through `distinct` how many differ. */
static unsigned count_keys(hc_keys *keys, unsigned *distinct)
{
    bool seen[COUNT] = {0};
    unsigned count = 0;
    hc_key key;
    int result;

    for (*distinct = 0; (result = hc_keys_next(keys, &key)) > 0; count++) {
        assert_true(number_of(key) < COUNT);
        *distinct += !seen[number_of(key)];
        seen[number_of(key)] = true;
    }
    assert_int_equal(result, 0);
    hc_keys_close(keys);
    return count;
}

static hc_keys *list(hc_client *client, const char *prefix, size_t prefix_size)
{
    hc_keys *keys;

    assert_int_equal(hc_keys_open(client, HC_ALL_POOLS, prefix, prefix_size, &keys), 0);
    return keys;
}

static void quiet_cache_lists_each_key_once(void **state)
{
    hc_client *client = start_and_fill(*state);
    unsigned distinct;

    assert_int_equal(value_remove(client, 0), 0);
    assert_int_equal(hc_set_absent(client, 0, "absent", 6, 0), 0);
    testbed_restart(*state); /* so that no demotion is under way */
    assert_int_equal(count_keys(list(client, NULL, 0), &distinct), COUNT - 1);
    assert_int_equal(distinct, COUNT - 1);
    assert_int_equal(count_keys(list(client, numbered_key(100).text, NUMBERED_KEY_SIZE - 2), &distinct), 100);
    hc_close(client);
}

static void listing_misses_no_key_that_moves_or_in_an_upgrade(void **state)
{
    hc_client *client = start_and_fill(*state);
    hc_subscription *subscription; /* which makes a promotion take the record from flash */
    unsigned distinct;

    assert_int_equal(hc_subscribe(client, NULL, &subscription), 0);

    pid_t child = start_stirring(client, COUNT);
    hc_keys *keys = list(client, NULL, 0);

    assert_int_equal(testbed_hcctl(*state, NULL, "upgrade"), 0);
    count_keys(keys, &distinct);
    child_kill(child);
    assert_int_equal(distinct, COUNT);
    hc_unsubscribe(subscription);
    hc_close(client);
}

static void removal_by_prefix_catches_items_that_move(void **state)
{
    hc_client *client = start_and_fill(*state);
    pid_t child = start_stirring(client, COUNT);

    assert_int_equal(hc_remove_prefix(client, HC_ALL_POOLS, numbered_key(1000).text, NUMBERED_KEY_SIZE - 3),
                     0);
    assert_int_equal(values_count(client, 1000, 1000, 1, SIZE), 0);
    child_kill(child);
    assert_int_equal(values_count(client, 0, COUNT, 1, SIZE), COUNT - 1000);
    assert_int_equal(hc_flush(client, HC_ALL_POOLS), 0);
    testbed_signal_and_wait(*state, SIGKILL);
    testbed_start(*state);
    assert_int_equal(values_count(client, 0, COUNT, 1, SIZE), 0);
    testbed_assert_sound(*state);
    hc_close(client);
}

static void flush_waits_out_a_restart(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_and_fill(bed);

    assert_int_equal(hc_set_timeout(client, 60000), 0);
    daemon_pause(bed);

    pid_t child = child_fork();

    if (child == 0)
        _exit(hc_flush(client, HC_DEFAULT_POOL) != 0);
    usleep(50000);
    testbed_signal_and_wait(bed, SIGKILL);
    testbed_start(bed);
    child_assert_succeeds(child);
    assert_int_equal(values_count(client, 0, COUNT, 1, SIZE), 0);
    hc_close(client);
}

static void bad_selections_are_refused(void **state)
{
    hc_client *client = start_with_flash(*state);
    hc_client *reader = testbed_client(*state, HC_READ_ONLY);
    char prefix[HC_MAX_KEY_SIZE + 1] = "";
    hc_keys *keys;

    assert_int_equal(hc_flush(reader, HC_ALL_POOLS), -EROFS);
    assert_int_equal(hc_flush(client, 7), -EINVAL);
    assert_int_equal(hc_remove_prefix(client, HC_ALL_POOLS, "", 0), -EINVAL);
    assert_int_equal(hc_remove_prefix(client, HC_ALL_POOLS, prefix, sizeof(prefix)), -E2BIG);
    assert_int_equal(hc_keys_open(reader, 7, NULL, 0, &keys), -EINVAL);
    assert_complains(*state, 2, "hcctl flush", "either --all");
    assert_complains(*state, 2, "hcctl flush --all --prefix a", "either --all");
    assert_complains(*state, 2, "hcctl flush --prefix ''", "is empty");
    assert_complains(*state, 2, "hcctl keys --limit some", "not a whole number");
    assert_complains(*state, 4, "hcctl keys --pool none", "no pool");
    hc_close(reader);
    hc_close(client);
}

static void hcctl_lists_and_flushes_by_pool(void **state)
{
    hc_client *client = start_with_flash(*state);

    shell(*state, 0, "hcctl pool add side 4M && hcctl set a1 v --pool side && hcctl set b1 v --pool side");
    assert_int_equal(hc_append(client, 0, "a\n", 2, "link", 4, 0), 0);
    assert_string_equal(shell(*state, 0, "hcctl keys | LC_ALL=C sort")->output, "a1\na\\x0a\nb1\n");
    assert_string_equal(shell(*state, 0, "hcctl keys --limit 2 | wc -l")->output, "2\n");
    assert_prints(*state, "hcctl keys --pool default --json", "{\"keys\": [\n  \"a\\\\x0a\"\n]}\n");
    assert_string_equal(
        shell(*state, 0, "hcctl flush --pool side --prefix a && hcctl keys --pool side")->output, "b1\n");
    assert_string_equal(shell(*state, 0, "hcctl flush --pool side && hcctl keys")->output, "a\\x0a\n");
    assert_string_equal(shell(*state, 0, "hcctl flush --all && hcctl keys")->output, "");
    assert_int_equal(testbed_stat(*state, "items"), 0);
    hc_close(client);
}

static void dump_keeps_moving_chains_whole(void **state)
{
    static char value[LINKS * SIZE];
    hc_client *client = start_with_flash(*state);

    for (uint32_t number = 0; number < CHAINS; number++) {
        value_fill(value, sizeof(value), number, 1);
        for (size_t link = 0; link < LINKS; link++)
            assert_int_equal(hc_append(client, 0, numbered_key(number).text, NUMBERED_KEY_SIZE,
                                       value + link * SIZE, SIZE, 0),
                             0);
    }

    pid_t child = start_stirring(client, CHAINS);

    shell(*state, 0, "hcctl dump all.dump");
    child_kill(child);
    assert_int_equal(values_count(client, 0, CHAINS, 1, sizeof(value)), CHAINS);
    shell(*state, 0, "hcctl flush --all && hcctl restore all.dump");
    assert_int_equal(values_count(client, 0, CHAINS, 1, sizeof(value)), CHAINS);
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(quiet_cache_lists_each_key_once),
        TESTBED_TEST(listing_misses_no_key_that_moves_or_in_an_upgrade),
        TESTBED_TEST(removal_by_prefix_catches_items_that_move),
        TESTBED_TEST(flush_waits_out_a_restart),
        TESTBED_TEST(bad_selections_are_refused),
        TESTBED_TEST(hcctl_lists_and_flushes_by_pool),
        TESTBED_TEST(dump_keeps_moving_chains_whole),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
