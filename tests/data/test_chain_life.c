/* What the daemon does with a chain: it frees, evicts, stores and restores its links with its head. */
#include <stdio.h>

#include "tests/data/places.h"

#define LARGE 600000

static uint64_t entries_of(hc_client *client, size_t size)
{
    size_t link = (size_t)hc_max_link_size(client, 0);

    return 1 + (size + link - 1) / link;
}

static void links_go_when_their_value_does(void **state)
{
    const struct place *place = *state;
    hc_client *client = place->client;
    static const char zeros[LARGE];

    assert_int_equal(value_set(client, 1, 1, LARGE), 0);
    assert_int_equal(value_set(client, 1, 2, LARGE), 0);
    await_entries(place->bed, entries_of(client, LARGE));
    assert_int_equal(hc_set_with(client, NUMBERED(1), zeros, LARGE, OPTIONS(.flags = HC_IF_ABSENT), NULL),
                     -EEXIST);
    assert_int_equal(hc_pop_link(client, NUMBERED(1), NULL), 0);
    await_entries(place->bed, entries_of(client, LARGE) - 1);
    assert_int_equal(value_set(client, 1, 3, 10), 0);
    await_entries(place->bed, 1);
    assert_int_equal(value_set(client, 1, 4, LARGE), 0);
    assert_int_equal(value_remove(client, 1), 0);
    await_entries(place->bed, 0);
    assert_int_equal(value_set(client, 1, 5, LARGE), 0);
    assert_int_equal(hc_set_ttl(client, NUMBERED(1), 1), 0);
    await_entries(place->bed, 0);
}

static void chains_are_evicted_whole(void **state)
{
    const struct place *place = *state;

    assert_int_equal(values_set(place->client, 0, 100, 1, LARGE), 0);

    int hits = values_count(place->client, 0, 100, 1, LARGE);

    assert_in_range(hits, 15, 27);
    assert_int_equal(testbed_stat(place->bed, "broken_chains"), 0);
    for (uint32_t number = 0; number < 100; number++)
        assert_int_equal(value_remove(place->client, number), 0);
    await_entries(place->bed, 0);
}

static void hot_chain_is_not_evicted(void **state)
{
    const struct place *place = *state;
    size_t link = (size_t)hc_max_link_size(place->client, 0);

    assert_int_equal(value_set(place->client, 0, 1, 8 * link), 0);
    for (uint32_t number = 1; number < 1200; number++) {
        assert_int_equal(value_set(place->client, number, 1, link), 0);
        assert_int_equal(hc_get(place->client, NUMBERED(0), NULL, 0), 8 * link);
    }
    assert_true(testbed_stat(place->bed, "evictions") > 800);
}

static void evicted_chains_come_back_from_flash(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "8M", "--flash", bed->flash, "--flash-size", "128M", "--flash-wait",
                      "60s");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, 40, 1, LARGE), 0);
    assert_int_equal(values_count(client, 0, 40, 1, LARGE), 40);
    assert_true(testbed_stat(bed, "flash.lookups_answered") > 25 * entries_of(client, LARGE));
    testbed_restart(bed);
    assert_int_equal(values_count(client, 0, 40, 1, LARGE), 40);
    assert_nothing_held(bed);
    hc_close(client);
}

static void assert_chains_kept(const struct testbed *bed, hc_client *client)
{
    assert_int_equal(values_count(client, 0, 3, 1, LARGE), 3);
    assert_int_equal(hc_append(client, 0, NUMBERED(0), TEXT("more"), 0), 0);
    assert_int_equal(hc_pop_link(client, NUMBERED(0), NULL), 0);
    assert_int_equal(value_check(client, 0, 1, LARGE), HC_TIER_DRAM);
    assert_nothing_held(bed);
}

static void chains_survive_restart_crash_migration_and_snapshot(void **state)
{
    const struct place *place = *state;
    struct testbed *bed = place->bed;
    static char snapshot[128];

    (void)snprintf(snapshot, sizeof(snapshot), "%s/snapshot", bed->folder);
    assert_int_equal(values_set(place->client, 0, 3, 1, LARGE), 0);
    testbed_signal_and_wait(bed, SIGKILL);
    testbed_start(bed);
    assert_chains_kept(bed, place->client);
    testbed_restart(bed);
    assert_chains_kept(bed, place->client);
    testbed_configure(bed, "--memory", "32M", "--snapshot", snapshot);
    testbed_restart(bed);
    assert_chains_kept(bed, place->client);
    daemon_replace_arena(bed);
    assert_chains_kept(bed, place->client);
}

static void chains_tags_and_absent_records_are_dumped_and_restored(void **state)
{
    const struct place *place = *state;
    hc_handle *handle = NULL;
    char dump[128];

    (void)snprintf(dump, sizeof(dump), "%s/dump", place->bed->folder);
    assert_int_equal(values_set(place->client, 0, 3, 1, LARGE), 0);
    assert_int_equal(hc_set_with(place->client, TEXT("tagged"), TEXT("a"), OPTIONS(.tag = 9), NULL), 0);
    assert_int_equal(hc_append(place->client, 0, TEXT("tagged"), TEXT("b"), 0), 0);
    assert_int_equal(hc_set_absent(place->client, 0, TEXT("absent"), 1000), 0);
    assert_int_equal(testbed_hcctl(place->bed, NULL, "dump", dump), 0);
    daemon_replace_arena(place->bed);
    assert_miss(place->client, NUMBERED(0));
    for (int round = 0; round < 2; round++) {
        assert_int_equal(testbed_hcctl(place->bed, NULL, "restore", dump), 0);
        assert_chains_kept(place->bed, place->client);
    }
    assert_int_equal(hc_find_with(place->client, TEXT("absent"), 0, &handle), -ENODATA);
    assert_value(place->client, TEXT("tagged"), TEXT("ab"));
    assert_int_equal(hc_find(place->client, TEXT("tagged"), &handle), 0);
    assert_int_equal(hc_handle_tag(handle), 9);
    hc_handle_release(handle);
}

static void hcctl_sets_and_gets_a_large_value(void **state)
{
    const struct place *place = *state;
    struct numbered_key from = numbered_key(1);
    char *copy = malloc(LARGE);

    require(copy);
    assert_int_equal(value_set(place->client, 1, 1, LARGE), 0);

    pid_t child = child_fork();

    if (child == 0) {
        execl("/bin/sh", "sh", "-c",
              "\"$HCCTL\" --socket \"$0\" get \"$1\" | \"$HCCTL\" --socket \"$0\" set copy",
              place->bed->socket, from.text, NULL);
        _exit(127);
    }
    child_assert_succeeds(child);
    assert_int_equal(hc_get(place->client, TEXT("copy"), copy, LARGE), LARGE);
    assert_true(value_is(copy, LARGE, 1, 1));
    free(copy);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        PLACE_TEST(links_go_when_their_value_does, in_dram),
        PLACE_TEST(chains_are_evicted_whole, in_dram),
        PLACE_TEST(hot_chain_is_not_evicted, in_dram),
        TESTBED_TEST(evicted_chains_come_back_from_flash),
        PLACE_TEST(chains_survive_restart_crash_migration_and_snapshot, in_dram),
        PLACE_TEST(chains_tags_and_absent_records_are_dumped_and_restored, in_dram),
        PLACE_TEST(hcctl_sets_and_gets_a_large_value, in_dram),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
