#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cmocka.h>

#include "shm/index.h"
#include "shm/size_classes.h"
#include "shm/supply.h"
#include "tests/shm/private_arena.h"

static void every_plan_stays_within_its_memory(void **state)
{
    (void)state;
    for (uint64_t memory = 4 << 20; memory <= MAX_ARENA_SIZE; memory += memory / 3) {
        struct arena_request request = {.memory = memory, .reserved = memory / 100};
        struct arena_geometry geometry;

        assert_int_equal(arena_plan(&request, &geometry), 0);
        assert_true(geometry.size + request.reserved <= memory);
        assert_true((uint64_t)geometry.slab_count << geometry.slab_shift > memory / 100 * 85);
    }
}

static void an_index_that_leaves_no_slabs_is_refused(void **state)
{
    struct arena_request request = {.memory = 8 << 20, .index_items = 1 << 20};
    struct arena_geometry geometry;

    (void)state;
    assert_int_equal(arena_plan(&request, &geometry), -ENOSPC);
    request.index_items = 1000;
    assert_int_equal(arena_plan(&request, &geometry), 0);
    assert_in_range(arena_item_capacity(&geometry), 1000, 1010);
}

static void each_size_gets_the_smallest_class_that_holds_it(void **state)
{
    (void)state;
    for (unsigned shift = MIN_SLAB_SHIFT; shift <= MAX_SLAB_SHIFT; shift++) {
        uint32_t sizes[MAX_CLASSES];
        unsigned count = size_classes_default(1u << shift, sizes);

        assert_int_equal(sizes[count - 1], largest_chunk(1u << shift, 1));
        assert_true(count < MAX_CLASSES);
        for (unsigned i = 0; i < count; i++) {
            assert_true(sizes[i] % 8 == 0 && sizes[i] >= MIN_CHUNK_SIZE);
            assert_int_equal(size_class_for(sizes, count, sizes[i] - 1), i);
            assert_int_equal(size_class_for(sizes, count, sizes[i]), i);
            assert_int_equal(size_class_for(sizes, count, sizes[i] + 1), i + 1);
        }
    }
}

static void a_64_mib_cache_has_slabs_for_every_class(void **state)
{
    struct arena_geometry geometry;
    uint32_t sizes[MAX_CLASSES];

    (void)state;
    assert_int_equal(arena_plan(&(struct arena_request){.memory = 64 << 20}, &geometry), 0);
    assert_true(geometry.slab_count > 3 * size_classes_default(1u << geometry.slab_shift, sizes));
}

static void a_damaged_or_truncated_arena_is_not_mapped(void **state)
{
    struct arena arena;
    struct arena again;
    int descriptor = private_arena(&arena, 0);
    unsigned char *identity = (unsigned char *)&arena.header->identity;

    (void)state;
    for (size_t bit = 0; bit < 8 * sizeof(struct arena_identity); bit++) {
        identity[bit / 8] ^= (unsigned char)(1u << bit % 8);
        assert_int_equal(arena_map(&again, descriptor, false), bit / 64 == 1 ? -EPROTONOSUPPORT : -EBADMSG);
        assert_false(arena_identity_intact(&arena));
        identity[bit / 8] ^= (unsigned char)(1u << bit % 8);
    }
    assert_int_equal(arena_map(&again, descriptor, false), 0);
    arena_unmap(&again);
    assert_int_equal(ftruncate(descriptor, (off_t)arena.geometry.size - 4096), 0);
    assert_int_equal(arena_map(&again, descriptor, false), -EBADMSG);
    arena_unmap(&arena);
    close(descriptor);
}

static void a_withdrawn_offer_cannot_be_taken(void **state)
{
    struct arena arena;
    struct supply_offer offer = {0};

    (void)state;
    close(private_arena(&arena, 0));

    struct supply *supply = &arena.supplies[0];

    supply->ring_mask = 1;
    supply->chunk_size = 64;
    arena.rings[0] = arena.geometry.first_slab << arena_rank_bits(&arena);
    arena.rings[1] = 7; /* in the header */
    supply_offer_chunks(supply, 2, 0);
    assert_false(supply_peek(&arena, supply, 65, &offer));
    assert_true(supply_peek(&arena, supply, 64, &offer));
    assert_int_equal(offer.ref, arena.first_ref);
    assert_int_equal(supply_withdraw(supply, 1), 0);
    assert_false(supply_take(supply, &offer));
    assert_false(supply_peek(&arena, supply, 64, &offer));
    arena_unmap(&arena);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_plan_stays_within_its_memory),
        cmocka_unit_test(an_index_that_leaves_no_slabs_is_refused),
        cmocka_unit_test(each_size_gets_the_smallest_class_that_holds_it),
        cmocka_unit_test(a_64_mib_cache_has_slabs_for_every_class),
        cmocka_unit_test(a_damaged_or_truncated_arena_is_not_mapped),
        cmocka_unit_test(a_withdrawn_offer_cannot_be_taken),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
