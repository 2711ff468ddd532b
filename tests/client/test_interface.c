/* What hcclient.h promises of each call, with one thread and a healthy daemon. */
#include <limits.h>
#include <stdio.h>

#include "tests/client/children.h"

#define SIZE 1000
#define BEYOND_DRAM 8000 /* values of SIZE, in 4 MiB */

static hc_client *start(struct testbed *bed)
{
    testbed_start(bed);
    return testbed_client(bed, 0);
}

/* The first thousand keys end up on flash alone. */
static hc_client *start_and_spill(struct testbed *bed)
{
    testbed_configure(bed, "--memory", "4M", "--flash", bed->flash, "--flash-size", "64M", "--flash-wait",
                      "60s", "--policy", "fifo");

    hc_client *client = start(bed);

    assert_int_equal(values_set(client, 0, BEYOND_DRAM, 1, SIZE), 0);
    return client;
}

static void finish(const struct testbed *bed, hc_client *client)
{
    assert_int_equal(testbed_stat(bed, "pinned_items"), 0);
    testbed_assert_sound(bed);
    hc_close(client);
}

static void open_names_the_cause_of_failure(void **state)
{
    struct testbed *bed = *state;
    hc_options options = {sizeof(options), bed->socket, 0, 0};
    hc_client *client = NULL;
    char long_path[200] = "";
    char reason[200];

    assert_int_equal(hc_open_with(&options, &client, reason, sizeof(reason)), -ECONNREFUSED);
    assert_non_null(strstr(reason, bed->socket));
    assert_int_equal(hc_open(bed->socket, 0, NULL), -EINVAL);
    assert_int_equal(hc_open(bed->socket, 2, &client), -EINVAL);
    assert_int_equal(hc_open("", 0, &client), -EINVAL);
    assert_int_equal(hc_open_with(NULL, &client, NULL, 0), -EINVAL);
    (void)snprintf(long_path, sizeof(long_path), "%s/%0120d", bed->folder, 0);
    assert_int_equal(hc_open(long_path, 0, &client), -ENAMETOOLONG);
    options.struct_size = 0;
    assert_int_equal(hc_open_with(&options, &client, reason, sizeof(reason)), -EINVAL);
    assert_non_null(strstr(reason, "struct_size"));
    assert_null(client);
    hc_close(NULL);
}

static void options_can_grow(void **state)
{
    struct testbed *bed = *state;
    struct {
        hc_options known;
        uint64_t later;
    } options = {{sizeof(options), bed->socket, 0, 30000}, 1};
    hc_client *client = NULL;

    testbed_start(bed);
    assert_int_equal(hc_open_with(&options.known, &client, NULL, 0), -EINVAL);
    options.later = 0;
    assert_int_equal(hc_open_with(&options.known, &client, NULL, 0), 0);
    hc_close(client);
}

static void socket_comes_from_the_environment(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = NULL;

    testbed_start(bed);
    assert_int_equal(setenv("HCD_SOCKET", bed->socket, 1), 0);
    assert_int_equal(hc_open(NULL, 0, &client), 0);
    unsetenv("HCD_SOCKET");
    assert_int_equal(testbed_stat(bed, "clients"), 1);
    hc_close(client);
}

static void every_error_has_words(void **state)
{
    static const int errors[] = {ENOENT, EEXIST, EINVAL,    E2BIG,  EROFS,
                                 ENOMEM, EMFILE, ETIMEDOUT, ESTALE, EIO};

    (void)state;
    for (size_t i = 0; i < sizeof(errors) / sizeof(*errors); i++) {
        assert_string_not_equal(hc_strerror(-errors[i]), hc_strerror(INT_MIN));
        for (size_t j = 0; j < i; j++)
            assert_string_not_equal(hc_strerror(-errors[i]), hc_strerror(-errors[j]));
    }
    assert_string_equal(hc_strerror(INT_MAX), "unknown error");
}

static void assert_key_refused(hc_client *client, const void *key, size_t size, int error)
{
    hc_handle *handle = NULL;

    assert_int_equal(hc_find(client, key, size, &handle), error);
    assert_int_equal(hc_find_many(client, &(hc_key){key, size}, 1, &handle), error);
    assert_int_equal(hc_get(client, key, size, NULL, 0), error);
    assert_int_equal(hc_allocate(client, 0, key, size, 1, 0, &handle), error);
    assert_int_equal(hc_set(client, 0, key, size, "v", 1, 0), error);
    assert_int_equal(hc_remove(client, key, size), error);
    assert_null(handle);
}

static void bad_arguments_leave_the_cache_as_it_was(void **state)
{
    static const int pools[] = {-1, 1, 64, 256, INT_MAX, INT_MIN};
    static const char long_key[HC_MAX_KEY_SIZE + 1];
    hc_client *client = start(*state);
    char value = 0;

    assert_int_equal(hc_set(client, 0, "k", 1, "1", 1, 0), 0);
    assert_key_refused(NULL, "k", 1, -EINVAL);
    assert_key_refused(client, NULL, 1, -EINVAL);
    assert_key_refused(client, "k", 0, -EINVAL);
    assert_key_refused(client, long_key, sizeof(long_key), -E2BIG);
    assert_key_refused(client, long_key, SIZE_MAX, -E2BIG);
    for (size_t i = 0; i < sizeof(pools) / sizeof(*pools); i++) {
        assert_int_equal(hc_set(client, pools[i], "k", 1, "2", 1, 0), -EINVAL);
        assert_int_equal(hc_max_value_size(client, pools[i]), -EINVAL);
    }
    assert_int_equal(hc_set(client, 0, "k", 1, NULL, 1, 0), -EINVAL);
    assert_int_equal(hc_find(client, "k", 1, NULL), -EINVAL);
    assert_int_equal(hc_find_many(client, NULL, 1, NULL), -EINVAL);
    assert_int_equal(hc_get(client, "k", 1, NULL, 1), -EINVAL);
    assert_int_equal(hc_allocate(client, 0, "k", 1, 1, 0, NULL), -EINVAL);
    assert_int_equal(hc_insert(client, NULL), -EINVAL);
    assert_int_equal(hc_pool_id(client, NULL), -EINVAL);
    assert_int_equal(hc_set_timeout(client, 0), -EINVAL);
    assert_int_equal(hc_get(client, "k", 1, &value, 1), 1);
    assert_int_equal(value, '1');
    finish(*state, client);
}

static void keys_are_any_bytes_of_any_allowed_length(void **state)
{
    hc_client *client = start(*state);
    unsigned char key[HC_MAX_KEY_SIZE] = {0};
    hc_handle *handle = NULL;

    for (size_t size = 1; size <= HC_MAX_KEY_SIZE; size++)
        assert_int_equal(hc_set(client, 0, key, size, &size, sizeof(size), 0), 0);
    for (size_t size = 1; size <= HC_MAX_KEY_SIZE; size++) {
        assert_int_equal(hc_find(client, key, size, &handle), 0);
        assert_int_equal((uintptr_t)hc_handle_data(handle) % 8, 0);
        assert_memory_equal(hc_handle_data(handle), &size, sizeof(size));
        hc_handle_release(handle);
        key[size - 1] = 0xff;
        assert_int_equal(hc_find(client, key, size, &handle), -ENOENT);
        key[size - 1] = 0;
    }
    finish(*state, client);
}

static void values_round_trip_up_to_the_stated_limit(void **state)
{
    hc_client *client = start(*state);
    size_t limit = (size_t)hc_max_link_size(client, HC_DEFAULT_POOL);
    const size_t sizes[] = {0, 1, 7, 8, 9, limit - 1, limit};
    char key[HC_MAX_KEY_SIZE] = "the longest key";
    char *value = calloc(2, (size_t)hc_max_value_size(client, 0) + 1);
    hc_handle *handle = NULL;

    assert_non_null(value);
    for (uint32_t i = 0; i < sizeof(sizes) / sizeof(*sizes); i++) {
        value_fill(value, sizes[i], 0, i);
        assert_int_equal(hc_set(client, 0, key, sizeof(key), value, sizes[i], 0), 0);
        assert_int_equal(
            hc_set(client, 0, key, sizeof(key), value, (size_t)hc_max_value_size(client, 0) + 1, 0), -E2BIG);
        assert_int_equal(hc_get(client, key, sizeof(key), value + limit, limit), sizes[i]);
        assert_true(value_is(value + limit, sizes[i], 0, i));
    }
    assert_int_equal(hc_allocate(client, 0, "k", 1, limit + 1, 0, &handle), -E2BIG);
    assert_int_equal(hc_allocate(client, 0, "k", 1, SIZE_MAX, 0, &handle), -E2BIG);
    assert_int_equal(hc_set(client, 0, "k", 1, NULL, 0, 0), 0);
    assert_int_equal(hc_get(client, "k", 1, NULL, 0), 0);
    free(value);
    finish(*state, client);
}

static void neighbours_of_every_small_size_do_not_overlap(void **state)
{
    hc_client *client = start(*state);

    for (uint32_t size = 0; size < 1500; size++)
        assert_int_equal(values_set(client, 2 * size, 2, 1, size), 0);
    for (uint32_t size = 0; size < 1500; size++)
        assert_int_equal(values_count(client, 2 * size, 2, 1, size), 2);
    finish(*state, client);
}

static void get_copies_no_more_than_its_capacity(void **state)
{
    hc_client *client = start(*state);
    char buffer[] = "........";

    assert_int_equal(hc_set(client, 0, "k", 1, "abcdef", 6, 0), 0);
    assert_int_equal(hc_get(client, "k", 1, NULL, 0), 6);
    assert_int_equal(hc_get(client, "absent", 6, buffer, 8), -ENOENT);
    assert_int_equal(hc_get(client, "k", 1, buffer, 5), 6);
    assert_string_equal(buffer, "abcde...");
    assert_int_equal(hc_get(client, "k", 1, buffer, 8), 6);
    assert_string_equal(buffer, "abcdef..");
    finish(*state, client);
}

static void read_only_client_reads_both_tiers_and_cannot_write(void **state)
{
    hc_client *writer = start_and_spill(*state);
    hc_client *reader = testbed_client(*state, HC_READ_ONLY);
    hc_handle *handle = NULL;

    assert_int_equal(value_set(reader, 0, 2, SIZE), -EROFS);
    assert_int_equal(value_remove(reader, 0), -EROFS);
    assert_int_equal(hc_allocate(reader, 0, "k", 1, 1, 0, &handle), -EROFS);
    assert_int_equal(value_check(reader, 0, 1, SIZE), HC_TIER_FLASH);
    assert_int_equal(value_check(reader, 0, 1, SIZE), HC_TIER_DRAM);
    handle = handle_find(reader, 0);
    assert_null(hc_handle_data_mut(handle));
    assert_false(mapping_has_flag(hc_handle_data(handle), "mw")); /* not even mprotect() could allow it */
    hc_handle_release(handle);
    hc_close(reader);
    finish(*state, writer);
}

static void allocation_is_invisible_until_published_and_then_immutable(void **state)
{
    hc_client *client = start(*state);
    hc_client *other = testbed_client(*state, 0);
    hc_handle *handle = handle_allocate(client, 0, 1, SIZE);

    assert_int_equal(value_check(other, 0, 1, SIZE), -ENOENT);
    assert_int_equal(hc_insert(other, handle), -EINVAL);
    assert_int_equal(hc_insert(client, handle), 0);
    assert_int_equal(value_check(other, 0, 1, SIZE), HC_TIER_DRAM);
    assert_null(hc_handle_data_mut(handle));
    assert_int_equal(hc_insert_or_replace(client, handle), -EINVAL);
    assert_int_equal(value_set(other, 0, 2, SIZE), 0);
    assert_int_equal(testbed_stat(*state, "pinned_items"), 1);
    assert_true(handle_holds(handle, 0, 1, SIZE));
    hc_handle_release(handle);
    handle = handle_find(client, 0);
    assert_int_equal(hc_insert_or_replace(client, handle), -EINVAL);
    hc_handle_release(handle);
    hc_close(other);
    finish(*state, client);
}

static void insert_refuses_a_key_in_any_tier(void **state)
{
    static const uint32_t numbers[] = {0, BEYOND_DRAM - 1};
    hc_client *client = start_and_spill(*state);

    for (size_t i = 0; i < 2; i++) {
        hc_handle *handle = handle_allocate(client, numbers[i], 2, SIZE);

        assert_int_equal(hc_insert(client, handle), -EEXIST);
        assert_true(value_check(client, numbers[i], 1, SIZE) >= 0);
        assert_non_null(hc_handle_data_mut(handle));
        assert_int_equal(value_remove(client, numbers[i]), 0);
        assert_int_equal(hc_insert(client, handle), 0);
        assert_int_equal(value_check(client, numbers[i], 2, SIZE), HC_TIER_DRAM);
        hc_handle_release(handle);
    }
    finish(*state, client);
}

static void remove_clears_every_tier_whether_or_not_the_key_is_there(void **state)
{
    hc_client *client = start_and_spill(*state);

    assert_int_equal(values_count(client, 0, 100, 1, SIZE), 100); /* these are now in both tiers */
    for (uint32_t i = 0; i < 2 * BEYOND_DRAM; i++)
        assert_int_equal(value_remove(client, i), 0);
    assert_int_equal(values_count(client, 0, BEYOND_DRAM, 1, SIZE), 0);
    testbed_await_stat(*state, "items", 0, 0);
    assert_int_equal(values_count(client, 0, BEYOND_DRAM, 1, SIZE), 0);
    finish(*state, client);
}

static void find_many_answers_from_both_tiers_in_order(void **state)
{
    enum {
        COUNT = 300
    };
    static const uint32_t bases[] = {0, BEYOND_DRAM - COUNT, BEYOND_DRAM};
    hc_client *client = start_and_spill(*state);
    struct numbered_key texts[COUNT];
    hc_handle *handles[COUNT];
    hc_key keys[COUNT];

    for (uint32_t i = 0; i < COUNT; i++) {
        texts[i] = numbered_key(bases[i % 3] + i / 6); /* each key comes twice */
        keys[i] = (hc_key){texts[i].text, NUMBERED_KEY_SIZE};
    }
    assert_int_equal(hc_find_many(client, NULL, 0, NULL), 0);
    assert_int_equal(hc_find_many(client, keys, COUNT, handles), COUNT / 3 * 2);
    assert_int_equal(hc_handle_tier(handles[0]), HC_TIER_FLASH);
    for (uint32_t i = 0; i < COUNT; i++) {
        assert_true(i % 3 == 2 ? !handles[i] : handle_holds(handles[i], bases[i % 3] + i / 6, 1, SIZE));
        hc_handle_release(handles[i]);
    }
    keys[COUNT - 1].size = 0;
    assert_int_equal(hc_find_many(client, keys, COUNT, handles), -EINVAL);
    finish(*state, client);
}

static void keys_are_global_across_pools(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start(bed);
    hc_handle *handle = NULL;
    char value = 0;

    assert_int_equal(hc_pool_id(client, "default"), HC_DEFAULT_POOL);
    assert_int_equal(hc_pool_id(client, "images"), -ENOENT);
    assert_int_equal(testbed_hcctl(bed, NULL, "pool", "add", "images", "2M"), 0);

    int pool = hc_pool_id(client, "images");

    assert_true(pool > 0);
    assert_int_equal(hc_set(client, HC_DEFAULT_POOL, "k", 1, "1", 1, 0), 0);
    assert_int_equal(hc_allocate(client, pool, "k", 1, 1, 0, &handle), 0);
    assert_int_equal(hc_insert(client, handle), -EEXIST);
    hc_handle_release(handle);
    assert_int_equal(hc_set(client, pool, "k", 1, "2", 1, 0), 0);
    assert_int_equal(hc_get(client, "k", 1, &value, 1), 1);
    assert_int_equal(value, '2');
    assert_int_equal(testbed_stat(bed, "items"), 1);
    finish(bed, client);
}

static void item_is_held_until_its_last_reference_goes(void **state)
{
    hc_client *client = start(*state);

    assert_int_equal(value_set(client, 0, 1, SIZE), 0);

    hc_handle *handle = handle_find(client, 0);

    assert_ptr_equal(hc_handle_ref(handle), handle);
    assert_null(hc_handle_ref(NULL));
    hc_handle_release(NULL);
    hc_handle_release(handle);
    assert_int_equal(value_remove(client, 0), 0);
    assert_int_equal(values_set(client, 1, 40000, 1, SIZE), 0);
    assert_true(handle_holds(handle, 0, 1, SIZE));
    hc_handle_release(handle);
    finish(*state, client);
}

static void handles_outlive_close(void **state)
{
    struct testbed *bed = *state;
    hc_client *other = start(bed);
    unsigned mappings = mappings_of_daemon(bed);
    hc_client *client = testbed_client(bed, 0);

    assert_int_equal(value_set(client, 0, 1, SIZE), 0);

    hc_handle *found = handle_find(client, 0);
    hc_handle *unpublished = handle_allocate(client, 1, 1, SIZE);

    hc_close(client);
    assert_int_equal(hc_insert(other, unpublished), -EINVAL);
    assert_int_equal(values_set(other, 0, 40000, 2, SIZE), 0);
    assert_true(handle_holds(unpublished, 1, 1, SIZE));
    hc_handle_release(unpublished);
    hc_handle_release(hc_handle_ref(found));
    assert_true(handle_holds(found, 0, 1, SIZE));
    hc_handle_release(found);
    assert_int_equal(mappings_of_daemon(bed), mappings);
    testbed_await_stat(bed, "clients", 1, 1);
    finish(bed, other);
}

static void assert_holder_is_named(const struct testbed *bed)
{
    char *output = NULL;

    assert_int_equal(testbed_number(bed, "clients", "0.pid"), getpid());
    assert_int_equal(testbed_number(bed, "clients", "0.pins"), HC_MAX_HANDLES);
    assert_int_equal(testbed_hcctl(bed, &output, "clients"), 0);
    assert_non_null(strstr(output, "key-0000"));
    free(output);
}

static void hoarded_handles_are_capped_named_and_never_revoked(void **state)
{
    static hc_handle *held[HC_MAX_HANDLES];
    hc_client *client = start(*state);
    const hc_key keys[] = {{"k", 1}, {"k", 1}};
    hc_handle *more[2] = {NULL};

    assert_int_equal(values_set(client, 0, HC_MAX_HANDLES, 1, SIZE), 0);
    for (uint32_t i = 0; i < HC_MAX_HANDLES; i++)
        held[i] = handle_find(client, i);
    assert_holder_is_named(*state);
    assert_int_equal(values_set(client, 0, 10000, 2, 3 * SIZE), 0);
    assert_int_equal(hc_set(client, 0, "k", 1, "v", 1, 0), 0);
    assert_int_equal(hc_get(client, "k", 1, NULL, 0), 1);
    assert_int_equal(hc_find(client, "k", 1, more), -EMFILE);
    assert_int_equal(hc_allocate(client, 0, "k", 1, 1, 0, more), -EMFILE);
    hc_handle_release(held[0]);
    assert_int_equal(hc_find_many(client, keys, 2, more), -EMFILE);
    assert_true(!more[0] && !more[1]);
    assert_int_equal(hc_find_many(client, keys, 1, more), 1);
    hc_handle_release(more[0]);
    for (uint32_t i = 1; i < HC_MAX_HANDLES; i++) {
        assert_true(handle_holds(held[i], i, 1, SIZE));
        hc_handle_release(held[i]);
    }
    finish(*state, client);
}

static void cache_held_entirely_refuses_writes_but_not_removals(void **state)
{
    enum {
        LARGE = 60000,
        MOST = 100
    };
    hc_handle *held[MOST];
    unsigned count = 0;
    int error = 0;

    testbed_configure(*state, "--memory", "4M");

    hc_client *client = start(*state);

    while (count < MOST && (error = value_set(client, count, 1, LARGE)) == 0) {
        held[count] = handle_find(client, count);
        count++;
    }
    assert_int_equal(error, -ENOMEM);
    assert_int_equal(value_remove(client, 0), 0);
    assert_int_equal(value_check(client, 0, 1, LARGE), -ENOENT);
    for (uint32_t i = 0; i < count; i++) {
        assert_true(handle_holds(held[i], i, 1, LARGE));
        hc_handle_release(held[i]);
    }
    assert_int_equal(value_set(client, 0, 2, LARGE), 0);
    finish(*state, client);
}

static void items_expire_in_both_tiers_and_with_no_daemon(void **state)
{
    struct testbed *bed = *state;
    hc_client *client = start_and_spill(bed);
    const char value[SIZE] = "";

    assert_int_equal(hc_set(client, 0, "spilled", 7, value, SIZE, 1), 0);
    assert_int_equal(hc_set(client, 0, "longest", 7, value, SIZE, UINT32_MAX), 0);
    assert_int_equal(values_set(client, BEYOND_DRAM, BEYOND_DRAM, 1, SIZE), 0);
    assert_int_equal(hc_set(client, 0, numbered_key(0).text, NUMBERED_KEY_SIZE, value, SIZE, 1), 0);
    assert_int_equal(hc_set(client, 0, "hour", 4, value, SIZE, 3600), 0);
    testbed_stop(bed);
    usleep(1050000);
    assert_int_equal(value_check(client, 0, 1, SIZE), -ENOENT);
    assert_int_equal(hc_get(client, "hour", 4, NULL, 0), SIZE);
    testbed_start(bed);
    assert_int_equal(hc_get(client, "spilled", 7, NULL, 0), -ENOENT);
    assert_int_equal(hc_get(client, "longest", 7, NULL, 0), SIZE);
    assert_int_equal(value_check(client, 0, 1, SIZE), -ENOENT); /* nor does flash's older value return */

    hc_handle *handle = handle_allocate(client, 0, 2, SIZE);

    assert_int_equal(hc_insert(client, handle), 0);
    hc_handle_release(handle);
    finish(bed, client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(open_names_the_cause_of_failure),
        TESTBED_TEST(options_can_grow),
        TESTBED_TEST(socket_comes_from_the_environment),
        TESTBED_TEST(every_error_has_words),
        TESTBED_TEST(bad_arguments_leave_the_cache_as_it_was),
        TESTBED_TEST(keys_are_any_bytes_of_any_allowed_length),
        TESTBED_TEST(values_round_trip_up_to_the_stated_limit),
        TESTBED_TEST(neighbours_of_every_small_size_do_not_overlap),
        TESTBED_TEST(get_copies_no_more_than_its_capacity),
        TESTBED_TEST(read_only_client_reads_both_tiers_and_cannot_write),
        TESTBED_TEST(allocation_is_invisible_until_published_and_then_immutable),
        TESTBED_TEST(insert_refuses_a_key_in_any_tier),
        TESTBED_TEST(remove_clears_every_tier_whether_or_not_the_key_is_there),
        TESTBED_TEST(find_many_answers_from_both_tiers_in_order),
        TESTBED_TEST(keys_are_global_across_pools),
        TESTBED_TEST(item_is_held_until_its_last_reference_goes),
        TESTBED_TEST(handles_outlive_close),
        TESTBED_TEST(hoarded_handles_are_capped_named_and_never_revoked),
        TESTBED_TEST(cache_held_entirely_refuses_writes_but_not_removals),
        TESTBED_TEST(items_expire_in_both_tiers_and_with_no_daemon),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
