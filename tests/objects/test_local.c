/* The object cache with no daemon, in one thread. */
#include "tests/objects/things.h"

static void destructor_waits_for_the_last_of_many_handles(void **state)
{
    enum {
        HANDLES = 5000
    };
    struct census census = {0};
    hc_objects *cache = things_open(&census, (hc_objects_options){.max_entries = 10});
    hc_object *handles[HANDLES];

    (void)state;
    for (int backwards = 0; backwards < 2; backwards++) {
        assert_int_equal(thing_put(cache, &census, 7, 1, 1), 0);
        for (int i = 0; i < HANDLES; i++)
            handles[i] = i % 2 ? hc_object_ref(handles[i - 1]) : thing_find(cache, 7);
        assert_int_equal(hc_objects_close(cache), -EBUSY);
        assert_int_equal(thing_remove(cache, 7), 0);
        assert_null(thing_find(cache, 7));
        for (int i = 0; i < HANDLES; i++) {
            assert_int_equal(census.destroyed, backwards);
            hc_object_release(handles[backwards ? HANDLES - 1 - i : i]);
        }
        assert_int_equal(census.destroyed, backwards + 1);
    }
    things_close(cache, &census);
}

static void random_calls_agree_with_a_model(void **state)
{
    enum {
        KEYS = 3000
    };
    struct census census = {0};
    hc_objects *cache = things_open(&census, (hc_objects_options){.max_entries = KEYS, .shards = 7});
    uint32_t model[KEYS] = {0};
    uint64_t seed = 7, entries = 0;

    (void)state;
    for (uint32_t step = 1; step < 200000; step++) {
        uint32_t number = random_below(&seed, KEYS);

        assert_int_equal(thing_look(cache, number), model[number]);
        entries -= model[number] != 0;
        model[number] = random_below(&seed, 20) ? step : 0;
        entries += model[number] != 0;
        assert_int_equal(
            model[number] ? thing_put(cache, &census, number, step, 3) : thing_remove(cache, number), 0);
        assert_int_equal(census.made - census.destroyed, entries);
    }
    assert_int_equal(things_stats(cache).entries, entries);
    assert_int_equal(things_stats(cache).bytes, 3 * entries);
    assert_int_equal(things_stats(cache).evictions, 0);
    things_close(cache, &census);
}

static void entry_limit_is_exact_and_spares_what_is_hit(void **state)
{
    (void)state;
    for (size_t shards = 1; shards <= 16; shards *= 4) {
        struct census census = {0};
        hc_objects *cache = things_open(&census, (hc_objects_options){.max_entries = 500, .shards = shards});

        for (uint32_t number = 0; number < 20000; number++) {
            assert_int_equal(thing_put(cache, &census, number, 1, 0), 0);
            assert_int_equal(thing_look(cache, 0), 1);
            assert_int_equal(things_stats(cache).entries, number < 500 ? number + 1 : 500);
        }
        assert_int_equal(thing_look(cache, 19999), 1);
        assert_int_equal(things_stats(cache).evictions, 19500);
        things_close(cache, &census);
    }
}

static void byte_limit_follows_mutations(void **state)
{
    struct census census = {0};
    hc_objects *cache = things_open(&census, (hc_objects_options){.max_entries = 100000, .max_bytes = 1000});

    (void)state;
    for (uint32_t number = 0; number < 20; number++)
        assert_int_equal(thing_put(cache, &census, number, 1, 100), 0);
    assert_int_equal(thing_put(cache, &census, 20, 1, 1001), -E2BIG);
    assert_int_equal(things_stats(cache).bytes, 1000);

    hc_object *handle = thing_find(cache, 19);

    assert_int_equal(hc_object_resize(handle, 650), 0);
    assert_int_equal(things_stats(cache).bytes, 950);
    assert_int_equal(hc_object_resize(handle, 1), 0);
    assert_int_equal(things_stats(cache).bytes, 301);
    assert_int_equal(hc_object_resize(handle, SIZE_MAX), 0);
    assert_null(thing_find(cache, 19));
    assert_int_equal(hc_object_resize(handle, 5), 0);
    assert_int_equal(hc_object_size(handle), 5);
    assert_int_equal(things_stats(cache).bytes, 300);
    hc_object_release(handle);
    things_close(cache, &census);
}

static int add(hc_objects *cache, struct census *census, uint32_t number, uint32_t ttl_seconds)
{
    struct thing *thing = thing_make(census, number, 1);
    int error =
        hc_objects_add(cache, numbered_key(number).text, NUMBERED_KEY_SIZE, thing, 1, ttl_seconds, NULL);

    if (error < 0)
        thing_destroy(census, thing);
    return error;
}

static void expired_objects_miss_and_are_reaped(void **state)
{
    struct census census = {0};
    hc_objects *cache = things_open(&census, (hc_objects_options){.max_entries = 5000});

    (void)state;
    for (uint32_t number = 0; number < 103; number++)
        assert_int_equal(add(cache, &census, number, number < 100 ? 1 : (number - 100) * 3600), 0);
    usleep(1050000);
    assert_null(thing_find(cache, 0));
    assert_int_equal(census.destroyed, 1);
    assert_int_equal(add(cache, &census, 1, HC_NO_EXPIRY), 0);
    assert_int_equal(add(cache, &census, 101, 0), -EEXIST);
    assert_int_equal(hc_objects_reap(cache), 98);
    assert_int_equal(thing_look(cache, 1) + thing_look(cache, 100) + thing_look(cache, 101), 3);
    assert_int_equal(things_stats(cache).entries, 4);
    things_close(cache, &census);
}

static void keys_of_every_size_are_distinct(void **state)
{
    char key[HC_MAX_KEY_SIZE + 1] = {0};
    hc_objects_options options = {sizeof(options), .max_entries = 300};
    hc_objects *cache;
    hc_object *handle;

    (void)state;
    assert_int_equal(hc_objects_open(&options, &cache), 0);
    for (size_t size = 1; size <= HC_MAX_KEY_SIZE; size++)
        assert_int_equal(hc_objects_put(cache, key, size, NULL, size, 0, NULL), 0);
    for (size_t size = 1; size <= HC_MAX_KEY_SIZE; size++) {
        assert_int_equal(hc_objects_find(cache, key, size, &handle), 0);
        assert_int_equal(hc_object_size(handle), size);
        hc_object_release(handle);
    }
    assert_int_equal(hc_objects_find(cache, key, 0, &handle), -EINVAL);
    assert_int_equal(hc_objects_find(cache, key, sizeof(key), &handle), -E2BIG);
    assert_int_equal(hc_objects_put(cache, key, sizeof(key), NULL, 0, 0, NULL), -E2BIG);
    assert_int_equal(hc_objects_close(cache), 0);
}

static void bad_options_are_refused(void **state)
{
    const size_t size = sizeof(hc_objects_options);
    const hc_objects_options bad[] = {
        {size, .max_entries = 0},
        {size, .max_entries = HC_OBJECTS_MAX_ENTRIES + 1},
        {size, .max_entries = 1, .shards = HC_OBJECTS_MAX_SHARDS + 1},
        {size, .max_entries = 1, .flags = 1},
        {size, .max_entries = 1, .client = (hc_client *)state},
        {size - 1, .max_entries = 1},
    };
    hc_objects *cache = NULL;

    for (size_t i = 0; i < sizeof(bad) / sizeof(bad[0]); i++)
        assert_int_equal(hc_objects_open(&bad[i], &cache), -EINVAL);
    assert_null(cache);
}

struct family {
    hc_objects *cache;
    unsigned destroyed;
};

/* Each object is the key of the next. */
static void destroy_next(void *context, void *object)
{
    struct family *family = context;

    family->destroyed++;
    require(hc_objects_remove(family->cache, object, 1) == 0);
}

static void destructor_may_use_the_cache(void **state)
{
    static char keys[] = "abcdefgh";
    struct family family = {0};
    hc_objects_options options = {sizeof(options), 10, .destroy = destroy_next, .context = &family};

    (void)state;
    assert_int_equal(hc_objects_open(&options, &family.cache), 0);
    for (size_t i = 0; keys[i]; i++)
        assert_int_equal(hc_objects_put(family.cache, &keys[i], 1, &keys[i + 1], 0, 0, NULL), 0);
    assert_int_equal(hc_objects_remove(family.cache, "e", 1), 0);
    assert_int_equal(family.destroyed, 4);
    assert_int_equal(hc_objects_close(family.cache), 0);
    assert_int_equal(family.destroyed, 8);
}

static void child_starts_empty_and_destroys_nothing_of_its_parent(void **state)
{
    struct census census = {0};
    hc_objects *cache = things_open(&census, (hc_objects_options){.max_entries = 10});

    (void)state;
    assert_int_equal(thing_put(cache, &census, 1, 1, 1), 0);

    hc_object *inherited = thing_find(cache, 1);
    pid_t child = child_fork();

    if (child == 0) {
        require(!thing_find(cache, 1) && thing_put(cache, &census, 1, 2, 1) == 0);

        hc_object *own = thing_find(cache, 1);

        require(!hc_object_data(inherited) && hc_object_resize(inherited, 1) == -ESTALE);
        hc_object_release(hc_object_ref(inherited));
        hc_object_release(inherited);
        require(thing_remove(cache, 1) == 0 && thing_generation(own) == 2 && census.destroyed == 0);
        hc_object_release(own);
        _exit(hc_objects_close(cache) != 0 || census.destroyed != 1);
    }
    child_assert_succeeds(child);
    assert_int_equal(thing_generation(inherited), 1);
    hc_object_release(inherited);
    things_close(cache, &census);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(destructor_waits_for_the_last_of_many_handles),
        cmocka_unit_test(random_calls_agree_with_a_model),
        cmocka_unit_test(entry_limit_is_exact_and_spares_what_is_hit),
        cmocka_unit_test(byte_limit_follows_mutations),
        cmocka_unit_test(expired_objects_miss_and_are_reaped),
        cmocka_unit_test(keys_of_every_size_are_distinct),
        cmocka_unit_test(bad_options_are_refused),
        cmocka_unit_test(destructor_may_use_the_cache),
        cmocka_unit_test(child_starts_empty_and_destroys_nothing_of_its_parent),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
