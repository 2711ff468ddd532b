/* The object cache in front of the shared one. */
#include "tests/objects/things.h"

struct process {
    struct census census;
    hc_client *client;
    hc_objects *cache;
};

static void start(struct testbed *bed, struct process *process, size_t max_bytes)
{
    testbed_start(bed);
    process->client = testbed_client(bed, 0);
    process->cache = things_open(
        &process->census,
        (hc_objects_options){.max_entries = 100, .max_bytes = max_bytes, .client = process->client});
}

static void finish(struct process *process)
{
    things_close(process->cache, &process->census);
    hc_close(process->client);
}

/* Generation 0 removes it. */
static void change_in_a_child(struct process *process, uint32_t number, uint32_t generation)
{
    pid_t child = child_fork();

    if (child == 0)
        _exit(generation ? thing_put(process->cache, &process->census, number, generation, 1) != 0
                         : thing_remove(process->cache, number) != 0);
    child_assert_succeeds(child);
}

static void each_version_is_decoded_once_and_changes_show_at_once(void **state)
{
    struct process process = {0};

    start(*state, &process, 0);
    assert_int_equal(thing_put(process.cache, &process.census, 1, 1, 1), 0);

    hc_object *first = thing_find(process.cache, 1);

    for (uint32_t generation = 2; generation < 10; generation++) {
        change_in_a_child(&process, 1, generation);
        assert_int_equal(thing_look(process.cache, 1), generation);
        assert_int_equal(thing_look(process.cache, 1), generation);
        assert_int_equal(things_stats(process.cache).decodes, generation - 1);
    }
    change_in_a_child(&process, 1, 0);
    assert_null(thing_find(process.cache, 1));
    assert_int_equal(process.census.destroyed, 8);
    assert_int_equal(thing_generation(first), 1);
    assert_int_equal(testbed_stat(*state, "pinned_items"), 0);
    hc_object_release(first);
    finish(&process);
}

static void new_arena_revives_no_object(void **state)
{
    struct process process = {0};

    start(*state, &process, 0);
    change_in_a_child(&process, 1, 1);
    assert_int_equal(thing_look(process.cache, 1), 1);
    testbed_restart(*state);
    assert_int_equal(thing_look(process.cache, 1), 1);
    assert_int_equal(things_stats(process.cache).decodes, 1);
    daemon_replace_arena(*state);
    change_in_a_child(&process, 1, 2);
    assert_int_equal(thing_look(process.cache, 1), 2);
    finish(&process);
}

static void writes_carry_their_ttl_and_condition_to_the_shared_cache(void **state)
{
    struct process process = {0};
    struct thing *thing = thing_make(&process.census, 1, 5);
    uint32_t ttl;

    start(*state, &process, 0);
    change_in_a_child(&process, 1, 1);
    assert_int_equal(
        hc_objects_add(process.cache, numbered_key(1).text, NUMBERED_KEY_SIZE, thing, 1, 0, NULL), -EEXIST);
    assert_int_equal(thing_look(process.cache, 1), 1);
    change_in_a_child(&process, 1, 0);
    assert_int_equal(
        hc_objects_add(process.cache, numbered_key(1).text, NUMBERED_KEY_SIZE, thing, 1, 900, NULL), 0);
    assert_int_equal(hc_get_ttl(process.client, numbered_key(1).text, NUMBERED_KEY_SIZE, &ttl), 0);
    assert_in_range(ttl, 500, 900);
    assert_int_equal(thing_look(process.cache, 1), 5);
    finish(&process);
}

static void object_past_the_byte_limit_is_served_and_not_kept(void **state)
{
    struct process process = {0};
    struct thing *thing = thing_make(&process.census, 1, 5);

    start(*state, &process, 1000);
    thing->padding = (uint32_t)hc_max_link_size(process.client, HC_DEFAULT_POOL);
    assert_int_equal(
        hc_objects_put(process.cache, numbered_key(1).text, NUMBERED_KEY_SIZE, thing, 1, 0, NULL), 0);
    for (uint32_t number = 2; number < 200; number++)
        assert_int_equal(thing_put(process.cache, &process.census, number, 1, 100), 0);
    assert_int_equal(thing_look(process.cache, 1), 5);
    assert_int_equal(things_stats(process.cache).decodes, 1);
    assert_int_equal(process.census.made - process.census.destroyed, 10);
    finish(&process);
}

static void decoders_error_is_passed_on(void **state)
{
    struct process process = {0};
    hc_object *handle = NULL;

    start(*state, &process, 0);
    assert_int_equal(thing_put(process.cache, &process.census, 1, 1, 1), 0);
    assert_int_equal(value_set(process.client, 1, 1, 3), 0);
    assert_int_equal(hc_objects_find(process.cache, numbered_key(1).text, NUMBERED_KEY_SIZE, &handle),
                     -EILSEQ);
    assert_null(handle);
    finish(&process);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(each_version_is_decoded_once_and_changes_show_at_once),
        TESTBED_TEST(new_arena_revives_no_object),
        TESTBED_TEST(writes_carry_their_ttl_and_condition_to_the_shared_cache),
        TESTBED_TEST(object_past_the_byte_limit_is_served_and_not_kept),
        TESTBED_TEST(decoders_error_is_passed_on),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
