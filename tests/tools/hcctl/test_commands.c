/* Each command, when all goes well. */
#include <errno.h>
#include <glob.h>
#include <jansson.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>

#include "tests/tools/hcctl/shell.h"

#define AWKWARD_KEY "a\x1b[2J\"\\\n\xff"
#define AWKWARD_KEY_ESCAPED "a\\x1b[2J\\\"\\\\\\x0a\\xff"

static json_t *json_from(const struct testbed *bed, const char *script)
{
    json_t *json = json_loads(shell(bed, 0, script)->output, JSON_REJECT_DUPLICATES, NULL);

    assert_non_null(json);
    return json;
}

static void ping_names_the_daemon(void **state)
{
    struct testbed *bed = *state;

    testbed_start(bed);
    assert_prints(bed, "hcctl ping", bed->name);
    assert_prints(bed, "HCD_SOCKET=absent; hcctl ping --socket=socket", bed->name);
    assert_int_equal(testbed_number(bed, "ping", "pid"), bed->pid);
}

static void ping_can_wait_for_a_daemon_to_appear(void **state)
{
    struct testbed *bed = *state;

    testbed_start(bed);
    assert_complains(bed, 3, "hcctl --socket later ping --wait --timeout 30ms", "no daemon is listening");
    assert_prints(bed, "(sleep 0.1; ln -s socket later) & hcctl --socket later ping --wait --timeout 1m",
                  bed->name);
}

static void a_value_is_set_read_and_deleted(void **state)
{
    testbed_start(*state);
    assert_string_equal(shell(*state, 0, "hcctl set k old; hcctl set k 'new value'; hcctl get k")->output,
                        "new value");
    assert_string_equal(shell(*state, 1, "hcctl del k; hcctl get k")->output, "");
    assert_string_equal(shell(*state, 0, "hcctl del k")->output, "");
    assert_string_equal(shell(*state, 0, "echo unread | hcctl set k ''; hcctl get k")->output, "");
    assert_string_equal(shell(*state, 0, "hcctl set -- --k --json; hcctl get -- --k")->output, "--json");
    assert_string_equal(shell(*state, 0, "hcctl set help -1; hcctl get help")->output, "-1");
}

static void standard_input_is_stored_byte_for_byte(void **state)
{
    struct testbed *bed = *state;
    char value[8];

    testbed_configure(bed, "--memory", "16M", "--slab-size", "512K");
    testbed_start(bed);
    shell(bed, 0, "printf 'a\\000\\377\\r\\n' | hcctl set small; hcctl set empty");
    shell(bed, 0,
          "head -c 200000 /dev/urandom >large; hcctl set large <large; hcctl get large | cmp - large");

    hc_client *client = testbed_client(bed, HC_READ_ONLY);

    assert_int_equal(hc_get(client, "small", 5, value, sizeof(value)), 5);
    assert_memory_equal(value, "a\0\xff\r\n", 5);
    assert_int_equal(hc_get(client, "empty", 5, value, sizeof(value)), 0);
    hc_close(client);
}

static void a_ttl_ends_an_item_however_short_it_is(void **state)
{
    testbed_start(*state);
    shell(*state, 0, "hcctl set long v --ttl 2h; hcctl set short v --ttl 1ms");
    shell(*state, 0, "for try in $(seq 300); do hcctl get short || exit 0; sleep 0.2; done; exit 1");
    assert_prints(*state, "hcctl get long", "v");
}

static void stats_has_the_promised_fields(void **state)
{
    testbed_start(*state);
    shell(*state, 0, "hcctl set a 1; hcctl set b 2");
    testbed_await_stat(*state, "clients", 0, 0);
    assert_int_equal(testbed_stat(*state, "items"), 2);
    assert_int_equal(testbed_stat(*state, "pinned_items"), 0);
    assert_int_equal(testbed_stat(*state, "flash.hits"), 0);
    assert_int_equal(testbed_stat(*state, "flash.bytes_written"), 0);
    assert_prints(*state, "hcctl stats | tr -s ' '", "\nitems 2\n");
}

static void stats_with_flash_is_json_without_duplicate_names(void **state)
{
    struct testbed *bed = *state;

    testbed_configure(bed, "--memory", "16M", "--flash", bed->flash, "--flash-size", "64M");
    testbed_start(bed);

    json_t *stats = json_from(bed, "hcctl stats --json");

    assert_int_equal(
        json_unpack_ex(stats, NULL, JSON_VALIDATE_ONLY, "{s{sisi}}", "flash", "hits", "bytes_written"), 0);
    json_decref(stats);
}

static void a_pool_is_added_listed_and_used(void **state)
{
    testbed_start(*state);
    shell(*state, 0, "hcctl pool add images '4 MiB' --policy fifo; hcctl set k v --pool images");
    assert_prints(*state, "hcctl pools | tr -s ' '", "1 images fifo 4.0 MiB");
    assert_int_equal(testbed_number(*state, "pools", "1.size"), 4 << 20);
    assert_int_equal(testbed_number(*state, "pools", "1.items"), 1);
    assert_int_equal(testbed_number(*state, "pools", "0.items"), 0);
}

static void a_held_key_is_escaped_in_tables_and_json(void **state)
{
    const char *key = NULL;
    hc_handle *handle = NULL;

    testbed_start(*state);
    assert_int_equal(testbed_hcctl(*state, NULL, "set", AWKWARD_KEY, "v"), 0);
    testbed_await_stat(*state, "clients", 0, 0);

    hc_client *client = testbed_client(*state, 0);

    assert_int_equal(hc_find(client, AWKWARD_KEY, strlen(AWKWARD_KEY), &handle), 0);
    assert_prints(*state, "hcctl clients", "  " AWKWARD_KEY_ESCAPED "\n");

    json_t *clients = json_from(*state, "hcctl clients --json");

    assert_int_equal(json_unpack(clients, "[{s[{ss}]}]", "oldest_pins", "key", &key), 0);
    assert_string_equal(key, AWKWARD_KEY_ESCAPED);
    json_decref(clients);
    hc_handle_release(handle);
    hc_close(client);
}

static void check_accounts_for_the_items(void **state)
{
    testbed_start(*state);
    assert_prints(*state, "hcctl set k v; hcctl check", "The arena is sound");
    assert_prints(*state, "hcctl check --json", "\"sound\": true");
    assert_int_equal(testbed_number(*state, "check", "chunks.linked"), 1);
}

static void a_dump_is_restored_from_a_file_or_a_pipe(void **state)
{
    testbed_start(*state);
    shell(*state, 0, "hcctl pool add p 2M; hcctl set a 1 --pool p; hcctl set b 2 --ttl 1d");
    assert_prints(*state, "hcctl dump saved", "Dumped 2 items");
    assert_prints(*state, "hcctl del a; hcctl restore saved", "Restored 2 items");
    assert_int_equal(testbed_number(*state, "pools", "1.items"), 1);
    assert_prints(*state, "hcctl dump >piped; hcctl del b; cat piped | hcctl restore", "Restored 2 items");
    assert_string_equal(shell(*state, 0, "hcctl get a; hcctl get b")->output, "12");
}

static void upgrade_returns_with_the_same_process_serving(void **state)
{
    struct testbed *bed = *state;

    testbed_start(bed);
    assert_prints(bed, "hcctl set k kept; hcctl upgrade", bed->name);
    assert_int_equal(testbed_number(bed, "ping", "pid"), bed->pid);
    assert_prints(bed, "hcctl get k", "kept");
}

static void stop_keeps_the_items_unless_told_to_drop_them(void **state)
{
    struct testbed *bed = *state;
    char pattern[96];
    glob_t found;

    testbed_start(bed);
    shell(bed, 0, "hcctl set k kept; hcctl stop");
    assert_complains(bed, 3, "hcctl ping", "no daemon is listening");
    assert_int_equal(testbed_signal_and_wait(bed, 0), 0);
    testbed_start(bed);
    assert_prints(bed, "hcctl get k; hcctl stop --drop", "kept");
    (void)snprintf(pattern, sizeof(pattern), "/dev/shm/hcd.%s.*", bed->name);
    assert_int_equal(glob(pattern, 0, NULL, &found), GLOB_NOMATCH);
    assert_int_equal(testbed_signal_and_wait(bed, 0), 0);
}

static void help_and_version_need_no_daemon(void **state)
{
    assert_prints(*state, "hcctl --help", "pool add NAME SIZE");
    assert_prints(*state, "hcctl help", "Exit status");
    assert_prints(*state, "hcctl --version", "hcctl " HCD_VERSION);
}

static void drop_frees_the_memory_of_a_stopped_or_killed_daemon(void **state)
{
    static const int signals[] = {SIGTERM, SIGKILL};
    struct testbed *bed = *state;
    char pattern[96];
    glob_t found;

    (void)snprintf(pattern, sizeof(pattern), "/dev/shm/hcd.%s.*", bed->name);
    for (size_t i = 0; i < 2; i++) {
        testbed_start(bed);

        hc_client *client = testbed_client(bed, 0);

        assert_int_equal(hc_get(client, "k", 1, NULL, 0), -ENOENT);
        assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "k", 1, "v", 1, 0), 0);
        testbed_signal_and_wait(bed, signals[i]);
        assert_complains(bed, 3, "hcctl stop", "no daemon is listening");
        assert_int_equal(hc_get(client, "k", 1, NULL, 0), 1);
        assert_prints(bed, "hcctl stop --drop", "");
        assert_int_equal(glob(pattern, 0, NULL, &found), GLOB_NOMATCH);
        assert_int_equal(hc_get(client, "k", 1, NULL, 0), -ENOENT);
        assert_complains(bed, 3, "hcctl stop --drop", "no daemon is listening");
        hc_close(client);
    }
}

static void drop_spares_a_daemon_that_has_lost_its_socket(void **state)
{
    testbed_start(*state);
    assert_complains(*state, 4, "hcctl set k kept; mv $HCD_SOCKET moved; hcctl stop --drop",
                     "nothing is freed");
    assert_prints(*state, "mv moved $HCD_SOCKET; hcctl get k", "kept");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(ping_names_the_daemon),
        TESTBED_TEST(ping_can_wait_for_a_daemon_to_appear),
        TESTBED_TEST(a_value_is_set_read_and_deleted),
        TESTBED_TEST(standard_input_is_stored_byte_for_byte),
        TESTBED_TEST(a_ttl_ends_an_item_however_short_it_is),
        TESTBED_TEST(stats_has_the_promised_fields),
        TESTBED_TEST(stats_with_flash_is_json_without_duplicate_names),
        TESTBED_TEST(a_pool_is_added_listed_and_used),
        TESTBED_TEST(a_held_key_is_escaped_in_tables_and_json),
        TESTBED_TEST(check_accounts_for_the_items),
        TESTBED_TEST(a_dump_is_restored_from_a_file_or_a_pipe),
        TESTBED_TEST(upgrade_returns_with_the_same_process_serving),
        TESTBED_TEST(stop_keeps_the_items_unless_told_to_drop_them),
        TESTBED_TEST(help_and_version_need_no_daemon),
        TESTBED_TEST(drop_frees_the_memory_of_a_stopped_or_killed_daemon),
        TESTBED_TEST(drop_spares_a_daemon_that_has_lost_its_socket),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
