/* The object cache in front of the shared one. */
#include <pthread.h>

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

/* Two threads, with the keys "0" and "1". An object is its value: a letter for its age, then its key. */
struct crossing {
    hc_objects *cache;
    pthread_barrier_t both_decoding;
};

static void look_up(hc_objects *cache, char key)
{
    hc_object *handle;

    require(hc_objects_find(cache, &key, 1, &handle) == 0);
    hc_object_release(handle);
}

/* A new object is too large to be kept, so each lookup decodes it. */
static int decode_letters(void *crossing, const void *data, size_t size, void **object, size_t *object_size)
{
    (void)crossing;
    *object = strndup(data, size);
    *object_size = *(const char *)data == 'n' ? 1000 : 1;
    return *object ? 0 : -ENOMEM;
}

static void destroy_and_look_across(void *context, void *object)
{
    struct crossing *crossing = context;
    const char *letters = object;

    if (letters[0] == 'o') {
        pthread_barrier_wait(&crossing->both_decoding);
        look_up(crossing->cache, letters[1] == '0' ? '1' : '0');
    }
    free(object);
}

static void *look_up_key_one(void *cache)
{
    look_up(cache, '1');
    return NULL;
}

static void destructors_may_look_up_what_each_others_threads_are_decoding(void **state)
{
    struct crossing crossing;
    pthread_t other;

    testbed_start(*state);

    hc_client *client = testbed_client(*state, 0);
    hc_objects_options options = {
        sizeof(options),      .max_entries = 100, .max_bytes = 100,        .destroy = destroy_and_look_across,
        .context = &crossing, .client = client,   .decode = decode_letters};

    assert_int_equal(hc_objects_open(&options, &crossing.cache), 0);
    pthread_barrier_init(&crossing.both_decoding, NULL, 2);
    for (const char *key = "01"; *key; key++) {
        assert_int_equal(hc_set(client, HC_DEFAULT_POOL, key, 1, (char[]){'o', *key}, 2, 0), 0);
        look_up(crossing.cache, *key);
        assert_int_equal(hc_set(client, HC_DEFAULT_POOL, key, 1, (char[]){'n', *key}, 2, 0), 0);
    }
    assert_int_equal(pthread_create(&other, NULL, look_up_key_one, crossing.cache), 0);
    look_up(crossing.cache, '0');
    pthread_join(other, NULL);
    pthread_barrier_destroy(&crossing.both_decoding);
    assert_int_equal(hc_objects_close(crossing.cache), 0);
    hc_close(client);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TESTBED_TEST(each_version_is_decoded_once_and_changes_show_at_once),
        TESTBED_TEST(new_arena_revives_no_object),
        TESTBED_TEST(writes_carry_their_ttl_and_condition_to_the_shared_cache),
        TESTBED_TEST(object_past_the_byte_limit_is_served_and_not_kept),
        TESTBED_TEST(decoders_error_is_passed_on),
        TESTBED_TEST(destructors_may_look_up_what_each_others_threads_are_decoding),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
