/* What the map calls promise to one process. */
#include "shm/chain.h"
#include "tests/map/fields.h"

#define MODEL_FIELDS 1500
#define MODEL_STEPS 20000

static hc_client *start(struct testbed *bed)
{
    testbed_configure(bed, "--memory", "64M");
    testbed_start(bed);
    return testbed_client(bed, 0);
}

static hc_map_snapshot *open_snapshot(hc_client *client)
{
    hc_map_snapshot *snapshot;

    assert_int_equal(hc_map_snapshot_open(client, MAP_KEY, &snapshot), 0);
    return snapshot;
}

struct model_field {
    uint32_t generation; /* 0 if absent */
    uint32_t size;
};

static void assert_iteration_matches(hc_client *client, const struct model_field *model)
{
    hc_map_snapshot *snapshot = open_snapshot(client);
    size_t count = 0;

    for (uint32_t number = 0; number < MODEL_FIELDS; number++) {
        hc_map_field field;
        int result = hc_map_snapshot_find(snapshot, numbered_key(number).text, NUMBERED_KEY_SIZE, &field);

        assert_int_equal(result, model[number].generation ? 0 : -ENODATA);
        if (result == 0) {
            assert_int_equal(field.size, model[number].size);
            assert_true(value_is(field.value, field.size, number, model[number].generation));
            count++;
        }
    }
    assert_int_equal(hc_map_snapshot_count(snapshot), count);
    assert_int_equal(snapshot_walk(snapshot), count);
    hc_map_snapshot_close(snapshot);
}

static void random_calls_agree_with_a_model(void **state)
{
    hc_client *client = start(*state);
    struct model_field model[MODEL_FIELDS] = {{1, 0}};
    uint64_t seed = 6;

    assert_int_equal(field_put(client, 0, 1, 0), 0);
    for (uint32_t step = 1; step <= MODEL_STEPS; step++) {
        uint32_t number = random_below(&seed, MODEL_FIELDS);
        struct model_field *field = &model[number];
        int expected = field->generation ? 0 : -ENODATA;

        assert_int_equal(field_check(client, number, field->generation, field->size), expected);
        if (random_below(&seed, 4) == 0) {
            assert_int_equal(field_delete(client, number), expected);
            field->generation = 0;
        } else {
            *field = (struct model_field){step, random_below(&seed, step % 50 ? 100 : 3000)};
            assert_int_equal(field_put(client, number, step, field->size), 0);
        }
        if (step % 1000 == 0)
            assert_iteration_matches(client, model);
    }
    testbed_assert_sound(*state);
    hc_close(client);
}

static void absent_map_and_absent_field_differ(void **state)
{
    hc_client *client = start(*state);
    hc_map_snapshot *snapshot;

    assert_int_equal(field_check(client, 0, 1, 8), -ENOENT);
    assert_int_equal(field_delete(client, 0), -ENOENT);
    assert_int_equal(hc_set_absent(client, HC_DEFAULT_POOL, MAP_KEY, 0), 0);
    assert_int_equal(field_check(client, 0, 1, 8), -ENOENT);
    assert_int_equal(hc_map_snapshot_open(client, MAP_KEY, &snapshot), -ENOENT);
    assert_int_equal(field_put(client, 0, 1, 8), 0);
    assert_int_equal(field_delete(client, 0), 0);
    assert_int_equal(field_delete(client, 0), -ENODATA);
    assert_true(map_holds(client, 0, 0));
    assert_int_equal(hc_remove(client, MAP_KEY), 0);
    assert_int_equal(field_check(client, 0, 1, 8), -ENOENT);
    hc_close(client);
}

static void assert_is_no_map(hc_client *client)
{
    hc_map_snapshot *snapshot;

    assert_int_equal(field_put(client, 0, 1, 8), -EPROTOTYPE);
    assert_int_equal(field_delete(client, 0), -EPROTOTYPE);
    assert_int_equal(field_check(client, 0, 1, 8), -EPROTOTYPE);
    assert_int_equal(hc_map_snapshot_open(client, MAP_KEY, &snapshot), -EPROTOTYPE);
}

static void maps_and_values_are_not_mistaken_for_each_other(void **state)
{
    hc_client *client = start(*state);

    assert_int_equal(fields_put(client, 3, 8), 0);
    assert_int_equal(hc_get(client, MAP_KEY, NULL, 0), -EPROTOTYPE);
    assert_int_equal(hc_append(client, HC_DEFAULT_POOL, MAP_KEY, "x", 1, 0), -EPROTOTYPE);
    assert_int_equal(hc_increment(client, HC_DEFAULT_POOL, MAP_KEY, 1, 0, NULL), -EPROTOTYPE);
    assert_true(map_holds(client, 3, 8));
    assert_int_equal(hc_set(client, HC_DEFAULT_POOL, MAP_KEY, "plain", 5, 0), 0);
    assert_is_no_map(client);
    assert_int_equal(hc_append(client, HC_DEFAULT_POOL, MAP_KEY, "x", 1, 0), 0);
    assert_is_no_map(client);
    assert_int_equal(hc_get(client, MAP_KEY, NULL, 0), 6);
    assert_int_equal(testbed_stat(*state, "pinned_items"), 0);
    hc_close(client);
}

static void bad_arguments_are_refused(void **state)
{
    hc_client *client = start(*state);
    hc_client *reader = testbed_client(*state, HC_READ_ONLY);
    char name[HC_MAX_FIELD_NAME_SIZE + 1] = {0};
    char start[3] = "??";

    assert_int_equal(hc_map_put(client, 0, MAP_KEY, name, 0, "v", 1, 0), -EINVAL);
    assert_int_equal(hc_map_put(client, 0, MAP_KEY, name, sizeof(name), "v", 1, 0), -E2BIG);
    assert_int_equal(hc_map_put(client, 0, MAP_KEY, name, 1, NULL, 1, 0), -EINVAL);
    assert_int_equal(hc_map_put(client, 0, MAP_KEY, name, 1, "v", SIZE_MAX, 0), -E2BIG);
    assert_int_equal(hc_map_put(client, 40, MAP_KEY, name, 1, "v", 1, 0), -EINVAL);
    assert_int_equal(hc_map_put(NULL, 0, MAP_KEY, name, 1, "v", 1, 0), -EINVAL);
    assert_int_equal(hc_map_put(reader, 0, MAP_KEY, name, 1, "v", 1, 0), -EROFS);
    assert_int_equal(hc_map_find(client, MAP_KEY, name, 1, NULL), -EINVAL);
    assert_int_equal(hc_map_get(NULL, MAP_KEY, name, 1, NULL, 0), -EINVAL);
    assert_int_equal(hc_map_put(client, 0, MAP_KEY, name, sizeof(name) - 1, "value", 5, 0), 0);
    assert_int_equal(hc_map_get(reader, MAP_KEY, name, sizeof(name) - 1, start, 1), 5);
    assert_string_equal(start, "v?");
    hc_close(reader);
    hc_close(client);
}

static void largest_field_fits_and_one_byte_more_changes_nothing(void **state)
{
    hc_client *client = start(*state);
    size_t largest = ((size_t)hc_max_link_size(client, HC_DEFAULT_POOL) & ~(size_t)7) - 8 - NUMBERED_KEY_SIZE;

    assert_int_equal(field_put(client, 0, 1, largest + 1), -E2BIG);
    assert_int_equal(field_check(client, 0, 1, 0), -ENOENT);
    /* No two of these fit in one bucket. */
    assert_int_equal(fields_put(client, 5, largest), 0);
    assert_int_equal(field_put(client, 0, 2, largest + 1), -E2BIG);
    assert_true(map_holds(client, 5, largest));
    hc_close(client);
}

static void update_keeps_the_ttl_and_changes_the_version(void **state)
{
    hc_client *client = start(*state);
    uint32_t ttl;

    assert_int_equal(hc_map_put(client, 0, MAP_KEY, "first", 5, "", 0, 5000), 0);

    hc_map_snapshot *before = open_snapshot(client);

    assert_int_equal(fields_put(client, 300, 20), 0);
    assert_int_equal(hc_get_ttl(client, MAP_KEY, &ttl), 0);
    assert_in_range(ttl, 4000, 5000);
    assert_int_equal(hc_set_ttl(client, MAP_KEY, 0), 0);
    assert_int_equal(hc_map_delete(client, MAP_KEY, "first", 5), 0);
    assert_true(map_holds(client, 300, 20));
    assert_int_equal(hc_remove_if_version(client, MAP_KEY, hc_map_snapshot_version(before)), -ECANCELED);

    hc_map_snapshot *after = open_snapshot(client);

    assert_int_equal(hc_remove_if_version(client, MAP_KEY, hc_map_snapshot_version(after)), 0);
    hc_map_snapshot_close(before);
    hc_map_snapshot_close(after);
    hc_close(client);
}

static void snapshot_outlives_the_map_and_the_client_but_not_a_fork(void **state)
{
    hc_client *client = start(*state);

    assert_int_equal(fields_put(client, 500, 50), 0);

    hc_map_snapshot *snapshot = open_snapshot(client);
    pid_t child = child_fork();

    if (child == 0) {
        require(snapshot_holds(snapshot, 0, 0) && map_holds(client, 500, 50));
        hc_map_snapshot_close(snapshot);
        _exit(0);
    }
    child_assert_succeeds(child);
    assert_int_equal(hc_remove(client, MAP_KEY), 0);
    assert_int_equal(values_set(client, 0, 50000, 1, 2000), 0);
    hc_close(client);
    assert_true(snapshot_holds(snapshot, 500, 50));
    hc_map_snapshot_close(snapshot);
}

static void replaced_buckets_are_given_back(void **state)
{
    hc_client *client = start(*state);

    assert_int_equal(fields_put(client, 2000, 8), 0);
    /* 64,000 bytes of records make 32 buckets. */
    testbed_await_stat(*state, "items", 1, 33);
    assert_int_equal(hc_remove(client, MAP_KEY), 0);
    testbed_await_stat(*state, "items", 0, 0);
    hc_close(client);
}

/* Of the bucket that holds field 0. */
static hc_handle *first_field(hc_client *client)
{
    hc_handle *field;

    assert_int_equal(hc_map_find(client, MAP_KEY, numbered_key(0).text, NUMBERED_KEY_SIZE, &field), 0);
    return field;
}

static void damaged_length_is_an_error_and_no_crash(void **state)
{
    hc_client *client = start(*state);

    assert_int_equal(fields_put(client, 3, 8), 0);

    hc_handle *field = first_field(client);
    hc_map_snapshot *snapshot = open_snapshot(client);

    memset((char *)hc_handle_data(field) - NUMBERED_KEY_SIZE - 8, 0xff, sizeof(uint32_t));
    assert_int_equal(field_check(client, 2, 1, 8), -EBADMSG);
    assert_int_equal(field_put(client, 3, 1, 8), -EBADMSG);
    assert_int_equal(snapshot_walk(snapshot), -EBADMSG);
    hc_map_snapshot_close(snapshot);
    hc_handle_release(field);
    hc_close(client);
}

static void fill_and_lose_a_bucket(hc_client *client)
{
    assert_int_equal(fields_put(client, 500, 8), 0);

    hc_handle *field = first_field(client);
    struct link_key key = link_key_of(key_hash(MAP_KEY), hc_handle_version(field));

    hc_handle_release(field);
    assert_int_equal(hc_remove(client, &key, sizeof(key)), 0);
}

static void map_that_lacks_a_bucket_is_lost_whole(void **state)
{
    hc_client *client = start(*state);
    hc_map_snapshot *snapshot;

    fill_and_lose_a_bucket(client);
    for (uint32_t number = 0; number < 500; number++)
        assert_int_equal(field_check(client, number, 1, 8), -ENOENT);
    fill_and_lose_a_bucket(client);
    assert_int_equal(hc_map_snapshot_open(client, MAP_KEY, &snapshot), -ENOENT);
    fill_and_lose_a_bucket(client);
    assert_int_equal(field_put(client, 0, 1, 8), 0);
    assert_true(map_holds(client, 1, 8));
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(random_calls_agree_with_a_model),
        TESTBED_TEST(absent_map_and_absent_field_differ),
        TESTBED_TEST(maps_and_values_are_not_mistaken_for_each_other),
        TESTBED_TEST(bad_arguments_are_refused),
        TESTBED_TEST(largest_field_fits_and_one_byte_more_changes_nothing),
        TESTBED_TEST(update_keeps_the_ttl_and_changes_the_version),
        TESTBED_TEST(snapshot_outlives_the_map_and_the_client_but_not_a_fork),
        TESTBED_TEST(replaced_buckets_are_given_back),
        TESTBED_TEST(damaged_length_is_an_error_and_no_crash),
        TESTBED_TEST(map_that_lacks_a_bucket_is_lost_whole),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
