/* Conditional writes, counters, tags, TTLs and absent records, wherever the key is. */
#include <stdatomic.h>
#include <sys/mman.h>

#include "tests/data/places.h"

#define ADDERS 8
#define ADDITIONS 1500

/* Returns the version. */
static uint64_t put(const struct place *place, const char *value, const hc_write_options *options)
{
    uint64_t version = 0;

    assert_int_equal(hc_set_with(place->client, TEXT("k"), value, strlen(value), options, &version), 0);
    place_settle(place, TEXT("k"));
    return version;
}

static int put_if(const struct place *place, unsigned condition, uint64_t version)
{
    return hc_set_with(place->client, TEXT("k"), TEXT("if"), OPTIONS(.flags = condition, .version = version),
                       NULL);
}

static uint32_t ttl_of_key(const struct place *place)
{
    uint32_t ttl = 0;

    place_settle(place, TEXT("k"));
    assert_int_equal(hc_get_ttl(place->client, TEXT("k"), &ttl), 0);
    return ttl;
}

static void conditions_hold_in_every_tier(void **state)
{
    const struct place *place = *state;

    assert_int_equal(put_if(place, HC_IF_PRESENT, 0), -ENOENT);
    assert_int_equal(put_if(place, HC_IF_VERSION, 1), -ENOENT);
    assert_int_equal(put_if(place, HC_IF_ABSENT | HC_IF_PRESENT, 0), -EINVAL);

    uint64_t first = put(place, "a", OPTIONS(.flags = HC_IF_ABSENT));

    assert_int_equal(put_if(place, HC_IF_ABSENT, 0), -EEXIST);
    assert_int_not_equal(put(place, "a", NULL), first);
    assert_int_equal(put_if(place, HC_IF_VERSION, first), -ECANCELED);
    assert_value(place->client, TEXT("k"), TEXT("a"));
    assert_int_equal(put_if(place, HC_IF_VERSION, put(place, "b", NULL)), 0);
    place_settle(place, TEXT("k"));
    put(place, "c", OPTIONS(.flags = HC_IF_PRESENT));
    assert_int_equal(hc_remove_if_version(place->client, TEXT("k"), first), -ECANCELED);
    assert_value(place->client, TEXT("k"), TEXT("c"));
    assert_int_equal(hc_remove_if_version(place->client, TEXT("k"), put(place, "d", NULL)), 0);
    assert_miss(place->client, TEXT("k"));
    place_settle(place, TEXT("k"));
    assert_int_equal(hc_remove_if_version(place->client, TEXT("k"), first), -ENOENT);
    assert_nothing_held(place->bed);
}

static void refused_handle_can_be_published_again(void **state)
{
    const struct place *place = *state;
    hc_handle *handle = NULL;

    assert_int_equal(hc_allocate_with(place->client, TEXT("k"), 3, OPTIONS(.tag = 5), &handle), 0);
    memcpy(hc_handle_data_mut(handle), (char[]){'n', 'e', 'w'}, 3);
    assert_int_equal(hc_replace(place->client, handle), -ENOENT);
    assert_int_equal(hc_publish_if_unchanged(place->client, handle), -EINVAL);

    uint64_t version = put(place, "old", NULL);

    assert_int_equal(hc_compare_and_swap(place->client, handle, version + 1), -ECANCELED);
    assert_int_equal(hc_compare_and_swap(place->client, handle, version), 0);
    assert_int_equal(hc_replace(place->client, handle), -EINVAL);
    version = hc_handle_version(handle);
    hc_handle_release(handle);
    place_settle(place, TEXT("k"));
    assert_value(place->client, TEXT("k"), TEXT("new"));
    assert_int_equal(hc_find(place->client, TEXT("k"), &handle), 0);
    assert_true(hc_handle_version(handle) == version && hc_handle_tag(handle) == 5);
    hc_handle_release(handle);
}

static void private_copy_is_published_only_if_unchanged(void **state)
{
    const struct place *place = *state;
    hc_handle *copies[2] = {0};

    assert_int_equal(hc_find_to_write(place->client, TEXT("k"), &copies[0]), -ENOENT);
    put(place, "a", OPTIONS(.tag = 3, .ttl_seconds = 1000));
    assert_int_equal(hc_append(place->client, 0, TEXT("k"), TEXT("b"), 0), 0);
    place_settle(place, TEXT("k"));
    for (int i = 0; i < 2; i++) {
        assert_int_equal(hc_find_to_write(place->client, TEXT("k"), &copies[i]), 0);
        *(char *)hc_handle_data_mut(copies[i]) = (char)('0' + i);
    }
    assert_value(place->client, TEXT("k"), TEXT("ab"));
    assert_int_equal(hc_set_ttl(place->client, TEXT("k"), 5000), 0);
    place_settle(place, TEXT("k"));
    assert_int_equal(hc_publish_if_unchanged(place->client, copies[0]), 0);
    assert_in_range(ttl_of_key(place), 4000, 5000);
    assert_int_equal(hc_publish_if_unchanged(place->client, copies[1]), -ECANCELED);
    assert_value(place->client, TEXT("k"), TEXT("0b"));
    assert_int_equal(hc_handle_tag(copies[0]), 3);
    hc_handle_release(copies[0]);
    hc_handle_release(copies[1]);
    assert_nothing_held(place->bed);
}

static void counter_is_a_decimal_number_that_never_wraps(void **state)
{
    const struct place *place = *state;
    int64_t sum = 0;

    assert_int_equal(hc_increment(place->client, 0, TEXT("k"), -5, 1000, &sum), 0);
    place_settle(place, TEXT("k"));
    assert_int_equal(hc_increment(place->client, 0, TEXT("k"), 47, 9000, &sum), 0);
    assert_int_equal(sum, 42);
    assert_in_range(ttl_of_key(place), 800, 1000);
    assert_int_equal(hc_increment(place->client, 0, TEXT("k"), INT64_MAX - 41, 0, &sum), -ERANGE);
    assert_value(place->client, TEXT("k"), TEXT("42"));
    put(place, "-9223372036854775808", OPTIONS(.tag = 1));
    assert_int_equal(hc_increment(place->client, 0, TEXT("k"), -1, 0, &sum), -ERANGE);
    assert_int_equal(hc_increment(place->client, 0, TEXT("k"), INT64_MAX, 0, &sum), 0);
    assert_int_equal(sum, -1);
    for (const char *const *text = (const char *[]){"", "-", "1x", " 1", "+1", NULL}; *text; text++) {
        put(place, *text, NULL);
        assert_int_equal(hc_increment(place->client, 0, TEXT("k"), 1, 0, &sum), -EPROTOTYPE);
    }
    assert_nothing_held(place->bed);
}

static pid_t start_adder(hc_client *client, _Atomic int64_t *acknowledged, int additions)
{
    pid_t child = child_fork();

    for (int i = 0; child == 0; i++) {
        if (i == additions)
            _exit(0);
        require(hc_increment(client, 0, TEXT("k"), 1, 0, NULL) == 0);
        ++*acknowledged;
    }
    return child;
}

static void no_acknowledged_increment_is_lost_while_adders_are_killed(void **state)
{
    const struct place *place = *state;
    _Atomic int64_t *acknowledged = shared_memory(2 * sizeof(*acknowledged));
    pid_t adders[ADDERS];
    int64_t kills = 0;
    int64_t sum = 0;

    for (int i = 0; i < ADDERS; i++)
        adders[i] = start_adder(place->client, &acknowledged[0], ADDITIONS);
    for (; kills < 10; kills++) {
        int64_t before = acknowledged[1];
        pid_t doomed = start_adder(place->client, &acknowledged[1], -1);

        AWAIT(acknowledged[1] > before);
        child_kill(doomed);
    }
    for (int i = 0; i < ADDERS; i++)
        child_assert_succeeds(adders[i]);
    assert_int_equal(hc_increment(place->client, 0, TEXT("k"), 0, 0, &sum), 0);
    assert_in_range(sum, acknowledged[0] + acknowledged[1], acknowledged[0] + acknowledged[1] + kills);
    assert_nothing_held(place->bed);
    munmap(acknowledged, 2 * sizeof(*acknowledged));
}

static void ttl_is_read_set_extended_and_cleared_under_one_version(void **state)
{
    const struct place *place = *state;
    uint32_t ttl;

    assert_int_equal(hc_get_ttl(place->client, TEXT("k"), &ttl), -ENOENT);
    assert_int_equal(hc_set_ttl(place->client, TEXT("k"), 5), -ENOENT);

    uint64_t version = put(place, "v", OPTIONS(.tag = 1));

    assert_int_equal(hc_extend_ttl(place->client, TEXT("k"), 5), 0);
    assert_int_equal(ttl_of_key(place), HC_NO_EXPIRY);
    assert_int_equal(hc_set_ttl(place->client, TEXT("k"), 1000), 0);
    assert_in_range(ttl_of_key(place), 800, 1000);
    assert_int_equal(hc_extend_ttl(place->client, TEXT("k"), 1000), 0);
    assert_in_range(ttl_of_key(place), 1800, 2000);
    assert_value(place->client, TEXT("k"), TEXT("v"));
    assert_int_equal(put_if(place, HC_IF_VERSION | HC_KEEP_TTL, version), 0);
    assert_in_range(ttl_of_key(place), 1800, 2000);
    put(place, "w", OPTIONS(.flags = HC_KEEP_TTL, .ttl_seconds = 100));
    assert_in_range(ttl_of_key(place), 1800, 2000);
    assert_int_equal(hc_set_ttl(place->client, TEXT("k"), 0), 0);
    assert_int_equal(ttl_of_key(place), HC_NO_EXPIRY);
}

static void shortened_ttl_ends_the_key_in_every_tier(void **state)
{
    const struct place *place = *state;
    hc_handle *handle = NULL;
    uint64_t version = put(place, "v", NULL);

    assert_int_equal(hc_set_absent(place->client, 0, TEXT("none"), 1), 0);
    assert_int_equal(hc_set_ttl(place->client, TEXT("k"), 1), 0);
    place_settle(place, TEXT("k"));
    AWAIT(hc_get(place->client, TEXT("k"), NULL, 0) == -ENOENT);
    assert_int_equal(hc_find_with(place->client, TEXT("none"), 0, &handle), -ENOENT);
    assert_int_equal(hc_extend_ttl(place->client, TEXT("k"), 1000), -ENOENT);
    assert_int_equal(put_if(place, HC_IF_VERSION, version), -ENOENT);
    testbed_restart(place->bed);
    assert_miss(place->client, TEXT("k"));
}

static void absent_record_is_a_miss_to_all_but_those_who_ask(void **state)
{
    const struct place *place = *state;
    hc_handle *handle = NULL;
    uint32_t ttl;

    put(place, "v", NULL);
    assert_int_equal(hc_set_absent(place->client, 0, TEXT("k"), 1000), 0);
    place_settle(place, TEXT("k"));
    assert_int_equal(hc_find_with(place->client, TEXT("k"), 0, &handle), -ENODATA);
    assert_miss(place->client, TEXT("k"));
    assert_int_equal(hc_find_many(place->client, &(hc_key){TEXT("k")}, 1, &handle), 0);
    assert_int_equal(hc_get_ttl(place->client, TEXT("k"), &ttl), -ENOENT);
    assert_int_equal(put_if(place, HC_IF_PRESENT, 0), -ENOENT);
    put(place, "w", OPTIONS(.flags = HC_IF_ABSENT | HC_KEEP_TTL));
    assert_int_equal(ttl_of_key(place), HC_NO_EXPIRY);
    assert_int_equal(hc_set_absent(place->client, 0, TEXT("k"), 0), 0);
    place_settle(place, TEXT("k"));
    assert_int_equal(hc_remove(place->client, TEXT("k")), 0);
    assert_int_equal(hc_find_with(place->client, TEXT("k"), 0, &handle), -ENOENT);
    assert_nothing_held(place->bed);
}

static void reader_may_update_nothing(void **state)
{
    const struct place *place = *state;
    hc_client *reader = testbed_client(place->bed, HC_READ_ONLY);
    uint64_t version = put(place, "1", NULL);
    hc_handle *handle = NULL;

    assert_int_equal(hc_set_with(reader, TEXT("k"), TEXT("2"), NULL, NULL), -EROFS);
    assert_int_equal(hc_remove_if_version(reader, TEXT("k"), version), -EROFS);
    assert_int_equal(hc_find_to_write(reader, TEXT("k"), &handle), -EROFS);
    assert_int_equal(hc_increment(reader, 0, TEXT("k"), 1, 0, NULL), -EROFS);
    assert_int_equal(hc_set_ttl(reader, TEXT("k"), 1), -EROFS);
    assert_int_equal(hc_append(reader, 0, TEXT("k"), TEXT("2"), 0), -EROFS);
    assert_int_equal(hc_pop_link(reader, TEXT("k"), NULL), -EROFS);
    assert_int_equal(hc_set_absent(reader, 0, TEXT("k"), 0), -EROFS);
    assert_value(reader, TEXT("k"), TEXT("1"));
    hc_close(reader);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST_EVERYWHERE(conditions_hold_in_every_tier),
        TEST_EVERYWHERE(refused_handle_can_be_published_again),
        TEST_EVERYWHERE(private_copy_is_published_only_if_unchanged),
        TEST_EVERYWHERE(counter_is_a_decimal_number_that_never_wraps),
        TEST_EVERYWHERE(no_acknowledged_increment_is_lost_while_adders_are_killed),
        TEST_EVERYWHERE(ttl_is_read_set_extended_and_cleared_under_one_version),
        PLACE_TEST(shortened_ttl_ends_the_key_in_every_tier, in_dram),
        PLACE_TEST(shortened_ttl_ends_the_key_in_every_tier, on_flash_unpromoted),
        TEST_EVERYWHERE(absent_record_is_a_miss_to_all_but_those_who_ask),
        PLACE_TEST(reader_may_update_nothing, in_dram),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
