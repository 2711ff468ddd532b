/* The index alone. An entry's reference here is simply its key. */
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

#include "shm/index.h"
#include "tests/shm/private_arena.h"

static uint64_t hash_of(uint64_t key)
{
    return key_hash(&key, sizeof(key));
}

static unsigned find(const struct arena *arena, uint64_t key, struct slot_view *out)
{
    struct bucket *buckets[] = {first_bucket(arena, hash_of(key)), second_bucket(arena, hash_of(key))};
    unsigned found = 0;

    for (unsigned i = 0; i < 2; i++) {
        for (unsigned bits = bucket_matches(buckets[i], hash_tag(hash_of(key))); bits; bits &= bits - 1) {
            index_slot *slot = &buckets[i]->slots[__builtin_ctz(bits)];
            uint64_t word = atomic_load(slot);

            if (word == slot_entry(hash_of(key), key, 0, ITEM_PLAIN)) {
                *out = (struct slot_view){slot, word};
                found++;
            }
        }
    }
    return found;
}

static int add(const struct arena *arena, uint64_t key)
{
    struct slot_view claim;
    struct slot_view rival;

    do {
        if (index_claim(arena, hash_of(key), &claim) < 0)
            return -ENOSPC;
        if (find(arena, key, &rival))
            return -EEXIST;
    } while (!slot_swap(&claim, slot_entry(hash_of(key), key, 0, ITEM_PLAIN)));
    return 0;
}

static void at_its_capacity_the_index_almost_never_lacks_a_slot(void **state)
{
    struct arena arena;
    struct slot_view view;
    uint64_t stamps = 0;
    unsigned failures = 0;
    unsigned in_first = 0;

    (void)state;
    close(private_arena(&arena, 60000));

    uint64_t capacity = arena_item_capacity(&arena.geometry);

    for (uint64_t key = 1; key <= 10 * capacity; key++) {
        if (key > capacity && find(&arena, key - capacity, &view))
            assert_true(index_empty_slot(&view, &stamps));
        failures += add(&arena, key) < 0;
        in_first +=
            find(&arena, key, &view) && (size_t)(view.slot - first_bucket(&arena, hash_of(key))->slots) < 8;
    }
    assert_in_range(failures, 0, 10 * capacity / 5000);
    assert_true(in_first > 6 * capacity);
    arena_unmap(&arena);
}

static void a_claim_is_void_once_a_rival_has_added_the_key(void **state)
{
    struct arena arena;
    struct slot_view stale;
    struct slot_view view;
    uint64_t stamps = 0;

    (void)state;
    close(private_arena(&arena, 5));
    /* Other keys fill the first bucket meanwhile, so that the rival comes to choose the other one. */
    for (uint64_t others = 0; others < 8; others++) {
        struct bucket *first = first_bucket(&arena, hash_of(1));

        assert_int_equal(index_claim(&arena, hash_of(1), &stale), 0);
        for (unsigned i = 0, filled = 0; i < BUCKET_SLOTS && filled < others; i++) {
            if (&first->slots[i] != stale.slot) {
                first->slots[i] = slot_entry(0, 99, 0, ITEM_PLAIN);
                filled++;
            }
        }
        assert_int_equal(add(&arena, 1), 0);
        assert_int_equal(find(&arena, 1, &view), 1);
        assert_true(index_empty_slot(&view, &stamps));
        assert_false(slot_swap(&stale, slot_entry(hash_of(1), 1, 0, ITEM_PLAIN)));
        for (unsigned i = 0; i < BUCKET_SLOTS; i++)
            index_empty_slot(&(struct slot_view){&first->slots[i], first->slots[i]}, &stamps);
    }
    arena_unmap(&arena);
}

static void worn_out_stamps_are_renewed_rather_than_wrapped(void **state)
{
    struct arena arena;
    struct slot_view claim;
    uint64_t stamps = 0;
    unsigned claims = 0;

    (void)state;
    close(private_arena(&arena, 5));
    while (index_claim(&arena, hash_of(1), &claim) == 0)
        assert_true(++claims <= 2 * SLOT_MAX_NUDGES);
    assert_true(index_refresh_stamps(&arena, hash_of(1), &stamps));
    assert_int_equal(add(&arena, 1), 0);
    arena_unmap(&arena);
}

#define RACED_KEYS 11
#define RACE_ROUNDS 200000

struct race {
    struct arena arena;
    atomic_bool over;
    atomic_ulong added;
};

static void *keep_adding(void *context)
{
    struct race *race = context;

    for (uint64_t i = 0; !race->over; i++) {
        if (add(&race->arena, 1 + i % RACED_KEYS) == 0)
            race->added++;
        else if (i % 256 == 0)
            sched_yield();
    }
    return NULL;
}

static void racing_inserters_never_make_two_entries(void **state)
{
    struct race race = {0};
    pthread_t threads[3];
    struct slot_view view;
    uint64_t stamps = 0;
    unsigned long emptied = 0;
    unsigned duplicates = 0;

    (void)state;
    close(private_arena(&race.arena, 5));
    for (unsigned i = 0; i < 3; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, keep_adding, &race), 0);
    for (uint64_t i = 0; i < RACE_ROUNDS || emptied < 1000; i++) {
        unsigned found = find(&race.arena, 1 + i % RACED_KEYS, &view);

        duplicates += found > 1;
        emptied += found > 0 && index_empty_slot(&view, &stamps);
        index_refresh_stamps(&race.arena, hash_of(1), &stamps);
    }
    race.over = true;
    for (unsigned i = 0; i < 3; i++)
        pthread_join(threads[i], NULL);
    for (uint64_t key = 1; key <= RACED_KEYS; key++)
        emptied += find(&race.arena, key, &view) > 0;
    assert_int_equal(duplicates, 0);
    assert_int_equal(race.added, emptied);
    arena_unmap(&race.arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(at_its_capacity_the_index_almost_never_lacks_a_slot),
        cmocka_unit_test(a_claim_is_void_once_a_rival_has_added_the_key),
        cmocka_unit_test(worn_out_stamps_are_renewed_rather_than_wrapped),
        cmocka_unit_test(racing_inserters_never_make_two_entries),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
