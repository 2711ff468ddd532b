#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "client/hcclient/map.h"
#include "tests/monitoring/sights.h"

static json_int_t number(const json_t *json, const char *field)
{
    assert_true(json_is_integer(json_object_get(json, field)));
    return json_integer_value(json_object_get(json, field));
}

static void assert_says(const json_t *json, const char *field, const char *text)
{
    assert_true(json_is_string(json_object_get(json, field)));
    assert_string_equal(json_string_value(json_object_get(json, field)), text);
}

static hc_client *start(struct testbed *bed)
{
    testbed_configure(bed, "--memory", "16M");
    testbed_start(bed);
    return testbed_client(bed, 0);
}

static void a_value_is_described_with_its_holders(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start(bed);
    hc_handle *handle;

    shell(bed, 0, "hcctl pool add small 2M && hcctl set key hello --pool small --ttl 1h");
    assert_prints(bed, "hcctl explain key", "held by     nobody");
    assert_int_equal(hc_find(client, "key", 3, &handle), 0);

    json_t *json = hcctl_json(bed, 0, "explain", "key");

    assert_says(json, "tier", "dram");
    assert_says(json, "kind", "value");
    assert_says(json, "pool", "small");
    assert_int_equal(number(json, "size"), 5);
    assert_in_range(number(json, "ttl_seconds"), 3000, 3600);
    assert_int_equal(number(json, "version"), hc_handle_version(handle));
    assert_int_equal(number(json_array_get(json_object_get(json, "holders"), 0), "pid"), getpid());
    assert_int_equal(testbed_stat(bed, "hits"), 1);
    assert_prints(bed, "hcctl set key new && hcctl explain key", "another version");
    json_decref(json);
    hc_handle_release(handle);
    hc_close(client);
}

static void a_miss_exits_with_one_and_its_key_is_escaped(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start(bed);

    assert_non_null(strstr(shell(bed, 1, "hcctl explain \"$(printf 'a\\033b')\"")->output, "a\\x1bb"));
    assert_non_null(
        strstr(shell(bed, 1, "hcctl set a 1; hcctl del a; hcctl explain a")->output, "not in the cache"));
    assert_int_equal(hc_set_absent(client, HC_DEFAULT_POOL, "none", 4, 600), 0);
    assert_non_null(strstr(shell(bed, 1, "hcctl explain none")->output, "kind        absent"));
    assert_complains(bed, 2, "hcctl explain ''", "1 to 255 bytes");
    hc_close(client);
}

static void chains_and_maps_show_their_links(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start(bed);

    for (unsigned i = 0; i < 3; i++) {
        assert_int_equal(hc_append(client, HC_DEFAULT_POOL, "chain", 5, "0123456789", 10, 0), 0);
        assert_int_equal(hc_map_put(client, HC_DEFAULT_POOL, "map", 3, &i, sizeof(i), "v", 1, 0), 0);
    }

    json_t *map = hcctl_json(bed, 0, "explain", "map");

    assert_prints(bed, "hcctl explain chain", "size        30 bytes\nlinks       0 to 2: dram");
    assert_says(map, "kind", "map");
    assert_int_equal(number(map, "fields"), 3);
    json_decref(map);
    hc_close(client);
}

static int explain_while_loading(void *bed, const void *key, size_t key_size, hc_load *load)
{
    json_t *json = hcctl_json(bed, 1, "explain", "slow");

    assert_says(json, "kind", "loading");
    assert_int_equal(number(json, "loader_pid"), getpid());
    json_decref(json);
    return hc_load_value(load, key, key_size, 0);
}

static void a_key_that_is_being_loaded_names_its_loader(void **state)
{
    hc_client *client = start(*state);
    hc_handle *handle;

    assert_int_equal(
        hc_get_or_load(client, HC_DEFAULT_POOL, "slow", 4, 60000, explain_while_loading, *state, &handle), 0);
    hc_handle_release(handle);
    hc_close(client);
}

static void an_item_on_flash_stays_there(void **state)
{
    static const char value[3000];
    struct testbed *bed = *state;
    hc_handle *handle;

    start_with_tiers(bed);

    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "old", 3, value, sizeof(value), 0), 0);
    push_out_of_dram(client, "old");
    assert_prints(bed, "hcctl explain old", "tier        flash");
    assert_prints(bed, "hcctl explain old", "size        3000 bytes");
    assert_int_equal(hc_find_with(client, "old", 3, HC_DRAM_ONLY, &handle), -ENOENT);
    hc_close(client);
    testbed_assert_sound(bed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(a_value_is_described_with_its_holders),
        TESTBED_TEST(a_miss_exits_with_one_and_its_key_is_escaped),
        TESTBED_TEST(chains_and_maps_show_their_links),
        TESTBED_TEST(a_key_that_is_being_loaded_names_its_loader),
        TESTBED_TEST(an_item_on_flash_stays_there),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
