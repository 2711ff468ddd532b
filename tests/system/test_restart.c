/* What each kind of restart keeps, and what clients see of it. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/support/values.h"
#include "tests/system/scene.h"

#define NEWEST_KEY (MODEL_KEYS - 1)
#define SHORT_TIMEOUT_MS 20
#define LONG_TIMEOUT_MS 30000

static void clean_restart_keeps_both_tiers_and_its_clients(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    scene_hold_handle(scene);
    testbed_restart(scene->bed);
    scene_assert_logged(scene, "DRAM is warm: resumed");
    assert_int_equal(testbed_stat(scene->bed, "clients"), 1);
    scene_assert_all_kept(scene);
    assert_true(testbed_stat(scene->bed, "flash.hits") > 0);
    scene_change(scene);
    scene_assert_all_kept(scene);
}

/* A small index evicts far fewer bytes than fill a write buffer. */
static void clean_restart_keeps_a_half_filled_write_buffer(void **state)
{
    struct scene *scene = *state;

    scene_configure(scene, "4M", "--index-items", "20");
    scene_start(scene);
    assert_int_equal(values_set(scene->client, 0, 40, 1, 3000), 0);
    testbed_await_stat(scene->bed, "items", 1, 39);
    testbed_restart(scene->bed);
    assert_int_equal(values_count(scene->client, 0, 40, 1, 3000), 40);
}

static void clean_restart_keeps_the_eviction_order(void **state)
{
    struct scene *scene = *state;
    struct testbed *bed = scene->bed;

    testbed_configure(bed, "--memory", "4M", "--policy", "lru");
    scene_start(scene);
    assert_int_equal(values_set(scene->client, 0, 200, 1, MODEL_VALUE_SIZE), 0);
    testbed_await_stat(bed, "items", 200, 200);
    assert_int_equal(values_count(scene->client, 0, 20, 1, MODEL_VALUE_SIZE), 20);
    testbed_await_stat(bed, "hits_reported", 20, 20);
    testbed_restart(bed);
    for (uint32_t key = 200; testbed_stat(bed, "evictions") < 20; key += 16)
        assert_int_equal(values_set(scene->client, key, 16, 1, MODEL_VALUE_SIZE), 0);
    assert_int_equal(values_count(scene->client, 20, 20, 1, MODEL_VALUE_SIZE), 0);
    assert_int_equal(values_count(scene->client, 0, 20, 1, MODEL_VALUE_SIZE), 20);
}

static void while_stopped_hits_go_on_and_writes_time_out(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    assert_int_equal(model_set(&scene->model, scene->client, NEWEST_KEY, MODEL_VALUE_SIZE), 0);
    testbed_stop(scene->bed);
    assert_int_equal(hc_set_timeout(scene->client, SHORT_TIMEOUT_MS), 0);
    assert_int_equal(model_check(&scene->model, scene->client, NEWEST_KEY), 1);
    assert_int_equal(value_set(scene->client, MODEL_KEYS, 1, MODEL_VALUE_SIZE), -ETIMEDOUT);
    assert_int_equal(value_remove(scene->client, MODEL_KEYS + 1), -ETIMEDOUT);
    assert_int_equal(hc_set_timeout(scene->client, LONG_TIMEOUT_MS), 0);
    testbed_start(scene->bed);
    scene_assert_all_kept(scene);
}

static void no_call_fails_across_clean_restarts(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    scene_start_traffic(scene);
    for (unsigned i = 0; i < 3; i++) {
        assert_int_equal(traffic_await(&scene->traffic, 100), 0);
        testbed_restart(scene->bed);
    }
    scene_stop_traffic(scene);
    scene_verify(scene);
}

static void while_killed_hits_writes_and_handles_go_on(void **state)
{
    struct scene *scene = *state;

    scene_start(scene);
    scene_hold_handle(scene);
    for (uint32_t key = 0; key < 100; key++)
        assert_int_equal(model_set(&scene->model, scene->client, key, 100), 0);
    testbed_assert_sound(scene->bed);
    scene_kill(scene);
    for (uint32_t key = 0; key < 100; key++)
        assert_int_equal(model_check(&scene->model, scene->client, key), 1);
    assert_int_equal(model_set(&scene->model, scene->client, 0, 100), 0);
    assert_int_equal(model_remove(&scene->model, scene->client, 1), 0);
    testbed_start(scene->bed);
    scene_assert_logged(scene, "recovered from a crash");
    scene_assert_all_kept(scene);
    assert_int_equal(model_fill(&scene->model, scene->client), 0);
    scene_assert_all_kept(scene);
}

/* The clean restart leaves no write in flight. */
static void a_kill_keeps_both_tiers(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    testbed_restart(scene->bed);
    testbed_assert_sound(scene->bed);
    scene_kill(scene);
    testbed_start(scene->bed);
    scene_assert_logged(scene, "its index was recovered");
    assert_true(scene_verify(scene) > model_live_count(&scene->model) * 9 / 10);
}

static void changes_made_while_killed_outdate_flash_for_good(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    scene_assert_all_kept(scene); /* which leaves the lowest keys in both tiers */
    scene_kill(scene);
    for (uint32_t key = 0; key < 16; key++) {
        if (scene->model.keys[key].generation != 0)
            assert_int_equal(model_remove(&scene->model, scene->client, key), 0);
    }
    testbed_start(scene->bed);
    testbed_stop(scene->bed);
    scene_reboot(scene, 60);
    scene_start(scene);
    assert_true(scene_verify(scene) > 0);
}

static void a_reboot_keeps_flash(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    testbed_restart(scene->bed);

    int in_dram = (int)testbed_stat(scene->bed, "items");

    testbed_stop(scene->bed);
    scene_reboot(scene, 60);
    scene_start(scene);
    assert_int_equal(testbed_stat(scene->bed, "items"), 0);
    assert_true(scene_verify(scene) >= model_live_count(&scene->model) - in_dram);
    assert_true(testbed_stat(scene->bed, "flash.hits") > 0);
}

static void a_reboot_with_a_snapshot_keeps_everything(void **state)
{
    struct scene *scene = *state;

    scene_configure(scene, "4M", "--snapshot", scene->snapshot.text);
    scene_start_filled(scene);
    scene_expect(scene, 0, "", "pool", "add", "side", "256K");
    scene_expect(scene, 0, "", "set", "aside", "kept", "--pool", "side");
    testbed_stop(scene->bed);
    scene_reboot(scene, 60);
    scene_start(scene);
    assert_int_equal(testbed_number(scene->bed, "pools", "1.items"), 1);
    scene_expect(scene, 0, "kept", "get", "aside");
    scene_assert_all_kept(scene);
}

/* The old items are on flash, and the new ones in the snapshot. */
static void reboot_with_ttls(struct scene *scene, int64_t seconds)
{
    scene_configure(scene, "4M", "--snapshot", scene->snapshot.text);
    scene_start(scene);
    scene_expect(scene, 0, "", "set", "old-hour", "x", "--ttl", "1h");
    scene_expect(scene, 0, "", "set", "old-day", "x", "--ttl", "24h");
    assert_int_equal(model_fill(&scene->model, scene->client), 0);
    scene_expect(scene, 0, "", "set", "new-hour", "x", "--ttl", "1h");
    scene_expect(scene, 0, "", "set", "new-day", "x", "--ttl", "24h");
    testbed_stop(scene->bed);
    scene_reboot(scene, seconds);
    scene_start(scene);
    scene_expect(scene, 1, "", "get", "old-hour");
    scene_expect(scene, 1, "", "get", "new-hour");
    scene_assert_all_kept(scene);
}

static void ttls_count_the_time_that_a_reboot_took(void **state)
{
    reboot_with_ttls(*state, 7200);
    scene_expect(*state, 0, "x", "get", "old-day");
    scene_expect(*state, 0, "x", "get", "new-day");
}

static void items_with_a_ttl_go_if_the_clock_ran_backwards(void **state)
{
    reboot_with_ttls(*state, -7200);
    scene_expect(*state, 1, "", "get", "old-day");
    scene_expect(*state, 1, "", "get", "new-day");
}

static void a_power_cut_keeps_nothing(void **state)
{
    struct scene *scene = *state;

    scene_configure(scene, "4M", "--snapshot", scene->snapshot.text);
    scene_start_filled(scene);
    testbed_restart(scene->bed);
    scene_change(scene);
    scene_kill(scene);
    scene_reboot(scene, 60);
    scene_start(scene);
    assert_int_equal(scene_verify(scene), 0);
}

static void clients_leave_an_arena_that_was_lost_without_a_clean_stop(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    scene_hold_handle(scene);
    scene_kill(scene);
    testbed_unlink_memory(scene->bed, NULL);
    testbed_start(scene->bed);
    assert_int_equal(scene_verify(scene), 0);
    scene_change(scene);
    assert_int_equal(testbed_stat(scene->bed, "clients"), 1);
}

static void stop_with_drop_frees_the_memory_and_keeps_flash(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    scene_hold_handle(scene);
    scene_expect(scene, 0, "", "stop", "--drop");
    assert_int_equal(testbed_signal_and_wait(scene->bed, 0), 0);
    assert_false(file_exists(scene_memory_path(scene, "arena").text));
    assert_false(file_exists(scene_memory_path(scene, "flash").text));
    testbed_start(scene->bed);
    assert_true(scene_verify(scene) > 0);
}

/* A second client rewrites keys, which the first would not see if it had stayed behind. */
static void assert_clients_share_one_arena(struct scene *scene)
{
    hc_client *newcomer = testbed_client(scene->bed, 0);

    assert_int_equal(model_change(&scene->model, newcomer), 0);
    assert_int_equal(model_set(&scene->model, newcomer, 0, MODEL_VALUE_SIZE), 0);
    assert_int_equal(model_check(&scene->model, scene->client, 0), 1);
    hc_close(newcomer);
    scene_verify(scene);
}

static void other_dram_sizes_and_settings_start_warm(void **state)
{
    static const char *const settings[][3] = {
        {"8M", "--policy", "lru"},     {"8M", "--policy", "fifo"},     {"4M", "--policy", "fifo"},
        {"4M", "--max-clients", "10"}, {"4M", "--index-items", "100"}, {"6M", "--slab-size", "128K"},
    };
    struct scene *scene = *state;

    scene_start_filled(scene);
    scene_hold_handle(scene);
    for (size_t i = 0; i < sizeof(settings) / sizeof(*settings); i++) {
        scene_configure(scene, settings[i][0], settings[i][1], settings[i][2]);
        testbed_restart(scene->bed);
        scene_assert_all_kept(scene);
    }
    scene_assert_logged(scene, "its sizes have changed");
    assert_clients_share_one_arena(scene);
}

static void another_size_after_a_kill_starts_warm(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    scene_kill(scene);
    scene_configure(scene, "8M");
    testbed_start(scene->bed);
    assert_true(scene_verify(scene) > MODEL_KEYS / 3);
    assert_clients_share_one_arena(scene);
}

static void another_flash_size_keeps_dram(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    testbed_configure(scene->bed, "--memory", "4M", "--flash", scene->bed->flash, "--flash-size", "48M");
    testbed_restart(scene->bed);
    scene_assert_logged(scene, "its size or settings have changed");
    assert_true(scene_verify(scene) > MODEL_KEYS / 3);
}

static void flash_that_missed_a_run_is_not_believed(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    testbed_configure(scene->bed, "--memory", "4M");
    testbed_restart(scene->bed);
    scene_change(scene);
    scene_configure(scene, "4M");
    testbed_restart(scene->bed);
    assert_true(scene_verify(scene) > 0);
}

static void clients_share_an_arena_that_was_unlinked(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    scene_hold_handle(scene);
    testbed_unlink_memory(scene->bed, NULL);
    assert_clients_share_one_arena(scene);
    scene_assert_all_kept(scene);
    testbed_restart(scene->bed);
    assert_true(scene_verify(scene) > 0);
    assert_clients_share_one_arena(scene);
}

/* A logout can remove the socket's folder as well as the shared memory. */
static void no_client_stays_behind_if_the_beacon_goes_too(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    testbed_unlink_memory(scene->bed, NULL);
    assert_int_equal(unlink(scene->beacon.text), 0);
    testbed_restart(scene->bed);
    scene->onlooker = testbed_client(scene->bed, 0);
    for (uint32_t key = MODEL_KEYS - 16; key < MODEL_KEYS; key++) {
        assert_int_equal(model_set(&scene->model, scene->onlooker, key, MODEL_VALUE_SIZE), 0);
        assert_int_equal(model_check(&scene->model, scene->client, key), 1);
    }
}

static void an_unlinked_client_segment_costs_no_item_and_no_handle(void **state)
{
    struct scene *scene = *state;

    scene_start_filled(scene);
    scene_hold_handle(scene);
    testbed_unlink_memory(scene->bed, "client.*");
    testbed_restart(scene->bed);
    scene_assert_logged(scene, "a client's segment cannot be opened");
    scene_assert_all_kept(scene);
}

/* The rival has a testbed of its own, but for the one option that it shares. */
static void assert_rival_loses(struct scene *scene, const char *option, const char *value,
                               const char *complaint)
{
    void *rival_state = NULL;
    int status = 0;

    scene_start_filled(scene);
    testbed_setup(&rival_state);

    struct testbed *rival = rival_state;

    testbed_configure(rival, "--memory", "8M", "--flash", rival->flash, "--flash-size", "16M", option, value);
    testbed_launch(rival);
    status = testbed_signal_and_wait(rival, 0);

    bool complained = testbed_logged(rival, complaint);

    testbed_teardown(&rival_state);
    assert_true(WIFEXITED(status) && WEXITSTATUS(status) == EXIT_FAILURE);
    assert_true(complained);
    scene_expect(scene, 0, "", "ping");
    testbed_restart(scene->bed);
    scene_assert_all_kept(scene);
}

static void a_second_daemon_on_one_name_touches_nothing(void **state)
{
    struct scene *scene = *state;

    assert_rival_loses(scene, "--name", scene->bed->name, "is running already");
}

static void a_second_daemon_on_one_socket_touches_nothing(void **state)
{
    struct scene *scene = *state;

    assert_rival_loses(scene, "--socket", scene->bed->socket, "another daemon is using the socket");
}

static void a_second_daemon_on_one_flash_file_touches_nothing(void **state)
{
    struct scene *scene = *state;

    assert_rival_loses(scene, "--flash", scene->bed->flash, scene->bed->flash);
}

static void await_huge_pages(const struct testbed *bed)
{
    for (unsigned waited = 0; !testbed_logged(bed, "finished making huge pages"); waited++) {
        assert_true(waited < 12000);
        usleep(10000);
    }
}

/* How many pages the kernel grants is its own affair. The work must survive a stop, and change no value. */
static void huge_pages_are_made_while_the_daemon_serves(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "192M", "--max-shrink", "0%");
    testbed_start(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(values_set(client, 0, 500, 0, 4000), 0);
    assert_int_equal(testbed_hcctl(bed, NULL, "upgrade"), 0);
    assert_int_equal(values_set(client, 500, 500, 0, 4000), 0);
    await_huge_pages(bed);
    assert_int_equal(values_count(client, 0, 1000, 0, 4000), 1000);
    testbed_assert_sound(bed);
    hc_close(client);
}

int main(int count, char **arguments)
{
    const struct CMUnitTest tests[] = {
        SCENE_TEST(clean_restart_keeps_both_tiers_and_its_clients),
        SCENE_TEST(clean_restart_keeps_a_half_filled_write_buffer),
        SCENE_TEST(clean_restart_keeps_the_eviction_order),
        SCENE_TEST(while_stopped_hits_go_on_and_writes_time_out),
        SCENE_TEST(no_call_fails_across_clean_restarts),
        SCENE_TEST(while_killed_hits_writes_and_handles_go_on),
        SCENE_TEST(a_kill_keeps_both_tiers),
        SCENE_TEST(changes_made_while_killed_outdate_flash_for_good),
        SCENE_TEST(a_reboot_keeps_flash),
        SCENE_TEST(a_reboot_with_a_snapshot_keeps_everything),
        SCENE_TEST(ttls_count_the_time_that_a_reboot_took),
        SCENE_TEST(items_with_a_ttl_go_if_the_clock_ran_backwards),
        SCENE_TEST(a_power_cut_keeps_nothing),
        SCENE_TEST(clients_leave_an_arena_that_was_lost_without_a_clean_stop),
        SCENE_TEST(stop_with_drop_frees_the_memory_and_keeps_flash),
        SCENE_TEST(other_dram_sizes_and_settings_start_warm),
        SCENE_TEST(another_size_after_a_kill_starts_warm),
        SCENE_TEST(another_flash_size_keeps_dram),
        SCENE_TEST(flash_that_missed_a_run_is_not_believed),
        SCENE_TEST(clients_share_an_arena_that_was_unlinked),
        SCENE_TEST(no_client_stays_behind_if_the_beacon_goes_too),
        SCENE_TEST(an_unlinked_client_segment_costs_no_item_and_no_handle),
        TESTBED_TEST(huge_pages_are_made_while_the_daemon_serves),
        SCENE_TEST(a_second_daemon_on_one_name_touches_nothing),
        SCENE_TEST(a_second_daemon_on_one_socket_touches_nothing),
        SCENE_TEST(a_second_daemon_on_one_flash_file_touches_nothing),
    };

    if (count > 1)
        cmocka_set_test_filter(arguments[1]);
    return cmocka_run_group_tests(tests, NULL, NULL);
}
