/* The calls on chains, and their limits. */
#include "tests/data/places.h"

#define LARGE 1000003

static int link_count(hc_client *client, const void *key, size_t key_size)
{
    hc_handle *handle = NULL;

    assert_int_equal(hc_find(client, key, key_size, &handle), 0);

    int count = hc_handle_iovec(handle, NULL, 0);

    hc_handle_release(handle);
    return count;
}

static void large_value_reads_the_same_by_every_call(void **state)
{
    const struct place *place = *state;
    struct numbered_key key = numbered_key(1);
    struct iovec pieces[HC_MAX_LINKS];
    char *copy = malloc(LARGE);
    hc_handle *handle = NULL;
    size_t offset = 0;

    require(copy);
    assert_int_equal(value_set(place->client, 1, 1, LARGE), 0);
    place_settle(place, NUMBERED(1));
    assert_int_equal(value_check(place->client, 1, 1, LARGE), place->kind != IN_DRAM);
    memset(copy, 0, LARGE);
    assert_int_equal(hc_get(place->client, NUMBERED(1), copy, LARGE - 1000), LARGE);
    assert_true(value_is(copy, LARGE - 1000, 1, 1) && copy[LARGE - 1000] == 0);
    assert_int_equal(hc_find_many(place->client, &(hc_key){key.text, NUMBERED_KEY_SIZE}, 1, &handle), 1);

    int count = hc_handle_iovec(handle, pieces, HC_MAX_LINKS);

    assert_true(count > 1);
    for (int i = 0; i < count; offset += pieces[i++].iov_len)
        memcpy(copy + offset, pieces[i].iov_base, pieces[i].iov_len);
    assert_true(offset == LARGE && value_is(copy, LARGE, 1, 1));
    hc_handle_release(handle);
    free(copy);
    assert_nothing_held(place->bed);
}

static void sizes_around_the_link_limit_round_trip(void **state)
{
    const struct place *place = *state;
    size_t link = (size_t)hc_max_link_size(place->client, 0);
    const size_t sizes[] = {link - 1, link, link + 1, 2 * link - 1, 2 * link, 2 * link + 1};
    hc_handle *handle = NULL;

    for (uint32_t i = 0; i < sizeof(sizes) / sizeof(*sizes); i++) {
        assert_int_equal(value_set(place->client, 1, i, sizes[i]), 0);
        place_settle(place, NUMBERED(1));
        assert_true(value_check(place->client, 1, i, sizes[i]) >= 0);
        assert_int_equal(link_count(place->client, NUMBERED(1)), (sizes[i] + link - 1) / link);
    }
    assert_int_equal(hc_allocate(place->client, 0, NUMBERED(1), link + 1, 0, &handle), -E2BIG);
    assert_int_equal(hc_find_to_write(place->client, NUMBERED(1), &handle), -E2BIG);
    assert_nothing_held(place->bed);
}

static void largest_value_fits_and_one_byte_more_changes_nothing(void **state)
{
    const struct place *place = *state;
    size_t limit = (size_t)hc_max_value_size(place->client, 0);

    assert_true(limit > 10 << 20);
    for (uint32_t less = 0; less < 2; less++) {
        assert_int_equal(value_set(place->client, 1, less, limit - 1 + less), 0);
        assert_true(value_check(place->client, 1, less, limit - 1 + less) >= 0);
    }
    assert_int_equal(value_set(place->client, 1, 3, limit + 1), -E2BIG);
    assert_int_equal(hc_append(place->client, 0, NUMBERED(1), TEXT("x"), 0), -E2BIG);
    assert_int_equal(hc_set(place->client, 0, NUMBERED(1), "", SIZE_MAX, 0), -E2BIG);
    assert_int_equal(hc_append(place->client, 0, NUMBERED(1), "", SIZE_MAX, 0), -E2BIG);
    assert_true(value_check(place->client, 1, 1, limit) >= 0);
    assert_nothing_held(place->bed);
}

static void one_link_past_the_limit_changes_nothing(void **state)
{
    const struct place *place = *state;

    for (int i = 0; i < HC_MAX_LINKS; i++)
        assert_int_equal(hc_append(place->client, 0, TEXT("log"), TEXT("x"), 0), 0);
    assert_int_equal(hc_append(place->client, 0, TEXT("log"), TEXT("x"), 0), -E2BIG);
    assert_int_equal(hc_get(place->client, TEXT("log"), NULL, 0), HC_MAX_LINKS);
    assert_int_equal(hc_replace_link(place->client, TEXT("log"), HC_MAX_LINKS - 1, TEXT("yy")), 0);
    assert_int_equal(hc_replace_link(place->client, TEXT("log"), HC_MAX_LINKS, TEXT("yy")), -ERANGE);
    await_entries(place->bed, HC_MAX_LINKS + 1);
}

static void links_are_appended_replaced_and_popped(void **state)
{
    const struct place *place = *state;
    hc_client *client = place->client;
    hc_handle *popped = NULL;

    assert_int_equal(hc_pop_link(client, TEXT("k"), NULL), -ENOENT);
    assert_int_equal(hc_replace_link(client, TEXT("k"), 0, TEXT("x")), -ENOENT);
    assert_int_equal(hc_set(client, 0, TEXT("k"), TEXT("one"), 0), 0);
    place_settle(place, TEXT("k"));
    assert_int_equal(hc_append(client, 0, TEXT("k"), TEXT("two"), 0), 0);
    place_settle(place, TEXT("k"));
    assert_int_equal(hc_replace_link(client, TEXT("k"), 2, TEXT("x")), -ERANGE);
    assert_int_equal(hc_replace_link(client, TEXT("k"), 0, TEXT("1")), 0);
    place_settle(place, TEXT("k"));
    assert_value(client, TEXT("k"), TEXT("1two"));
    assert_int_equal(hc_pop_link(client, TEXT("k"), &popped), 0);
    place_settle(place, TEXT("k"));
    assert_value(client, TEXT("k"), TEXT("1"));
    assert_int_equal(hc_pop_link(client, TEXT("k"), NULL), 0);
    assert_value(client, TEXT("k"), TEXT(""));
    assert_int_equal(hc_pop_link(client, TEXT("k"), NULL), -ERANGE);
    assert_int_equal(hc_handle_size(popped), 3);
    assert_memory_equal(hc_handle_data(popped), "two", 3);
    hc_handle_release(popped);
    assert_nothing_held(place->bed);
}

static void edit_keeps_the_other_links_and_the_tag_and_ttl(void **state)
{
    hc_client *client = ((struct place *)*state)->client;
    struct iovec before[2];
    struct iovec after[3];
    hc_handle *handles[2] = {0};

    assert_int_equal(hc_set_with(client, TEXT("k"), TEXT("a"), OPTIONS(.tag = 7, .ttl_seconds = 1000), NULL),
                     0);
    assert_int_equal(hc_append(client, 0, TEXT("k"), TEXT("b"), 5), 0);
    assert_int_equal(hc_find(client, TEXT("k"), &handles[0]), 0);
    assert_int_equal(hc_append(client, 0, TEXT("k"), TEXT("c"), 0), 0);
    assert_int_equal(hc_replace_link(client, TEXT("k"), 1, TEXT("B")), 0);
    assert_int_equal(hc_find(client, TEXT("k"), &handles[1]), 0);
    assert_int_equal(hc_handle_iovec(handles[0], before, 2), 2);
    assert_int_equal(hc_handle_iovec(handles[1], after, 3), 3);
    assert_ptr_equal(before[0].iov_base, after[0].iov_base);
    assert_memory_equal(hc_handle_data(handles[0]), "ab", 2);
    assert_memory_equal(hc_handle_data(handles[1]), "aBc", 3);
    assert_int_equal(hc_handle_tag(handles[1]), 7);
    assert_in_range(hc_handle_ttl(handles[1]), 800, 1000);
    assert_int_not_equal(hc_handle_version(handles[0]), hc_handle_version(handles[1]));
    hc_handle_release(handles[0]);
    hc_handle_release(handles[1]);
}

static void chain_handle_outlives_its_value_and_its_client(void **state)
{
    const struct place *place = *state;
    hc_client *client = testbed_client(place->bed, 0);

    assert_int_equal(value_set(client, 1, 1, LARGE), 0);

    hc_handle *handle = handle_find(client, 1);

    hc_close(client);
    assert_int_equal(values_set(place->client, 1, 30, 2, LARGE), 0);
    assert_true(handle_holds(handle, 1, 1, LARGE));
    hc_handle_release(handle);
    testbed_await_stat(place->bed, "clients", 1, 1);
}

static void too_few_handles_for_a_chain_is_an_error_that_holds_nothing(void **state)
{
    const struct place *place = *state;
    static hc_handle *held[HC_MAX_HANDLES - 3];
    hc_handle *handle = NULL;

    assert_int_equal(value_set(place->client, 1, 1, LARGE), 0);
    assert_int_equal(value_set(place->client, 2, 1, 10), 0);
    for (size_t i = 0; i < HC_MAX_HANDLES - 3; i++)
        held[i] = handle_find(place->client, 2);
    assert_int_equal(hc_find(place->client, NUMBERED(1), &handle), -EMFILE);
    for (size_t i = 0; i < HC_MAX_HANDLES - 3; i++)
        hc_handle_release(held[i]);
    assert_nothing_held(place->bed);
    assert_int_equal(value_check(place->client, 1, 1, LARGE), HC_TIER_DRAM);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST_EVERYWHERE(large_value_reads_the_same_by_every_call),
        TEST_EVERYWHERE(sizes_around_the_link_limit_round_trip),
        TEST_EVERYWHERE(largest_value_fits_and_one_byte_more_changes_nothing),
        PLACE_TEST(one_link_past_the_limit_changes_nothing, in_dram),
        TEST_EVERYWHERE(links_are_appended_replaced_and_popped),
        PLACE_TEST(edit_keeps_the_other_links_and_the_tag_and_ttl, in_dram),
        PLACE_TEST(chain_handle_outlives_its_value_and_its_client, in_dram),
        PLACE_TEST(too_few_handles_for_a_chain_is_an_error_that_holds_nothing, in_dram),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
