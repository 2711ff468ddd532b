/* Three tiers below DRAM: the cascade, promotion, and configurations that are refused. */
#include <string.h>
#include <sys/wait.h>

#include "tests/tiers/stack.h"

#define LOWER_TIERS                                         \
    "[tier warm]\npath = @/warm\nsize = 16M\ndirect = no\n" \
    "[tier cold]\npath = @/cold\nsize = 64M\ndirect = no\n"
#define TIERS_WITH(options) FLASH "flash-direct = no\n" options LOWER_TIERS
#define WARM 2
#define COLD 3

static void evictions_cascade_and_nothing_is_lost(void **state)
{
    struct stack *stack = stack_start(state, TIERS_WITH(""));
    struct range all = {0, 5000, 1, LARGE}, oldest = {0, 100, 1, LARGE};

    stack_write(stack, all);
    for (enum outage outage = NO_OUTAGE; outage <= KILL; outage++) {
        stack_undergo(stack, outage);
        assert_int_equal(stack_held(stack, all), all.count);
    }
    assert_true(stack_count(stack, all, HC_PEEK, WARM) > 0);
    assert_int_equal(stack_count(stack, oldest, HC_PEEK, COLD), oldest.count);
    assert_int_equal(stack_stat(stack, "flash.cascaded"),
                     stack_stat(stack, "tiers.warm.inserts") + stack_stat(stack, "tiers.cold.inserts"));

    uint64_t hits = stack_stat(stack, "tiers.cold.hits");

    assert_int_equal(stack_count(stack, oldest, 0, COLD), oldest.count);
    assert_int_equal(stack_stat(stack, "tiers.cold.hits") - hits, oldest.count);
    assert_int_equal(stack_count(stack, oldest, 0, HC_TIER_DRAM), oldest.count);
    stack_evict(stack, oldest);
    assert_int_equal(stack_count(stack, oldest, HC_PEEK, HC_TIER_FLASH), oldest.count);
    stack_undergo(stack, REBOOT);
    assert_int_equal(stack_held(stack, ((struct range){0, 4000, 1, LARGE})), 4000);
    testbed_assert_sound(stack->bed);
}

static void small_items_cascade(void **state)
{
    struct stack *stack = stack_start(state, ((struct stack *)*state)->parameter);
    struct range all = {0, 3000, 1, 500};

    stack_sink(stack, all);
    stack_undergo(stack, RESTART);
    assert_true(stack_count(stack, all, HC_PEEK, WARM) > all.count / 2);
    /* A write to another key can take a small item with it, and is then counted. */
    assert_in_range(all.count - stack_held(stack, all), 0,
                    stack_stat(stack, "flash.lost.invalidated") + stack_stat(stack, "flash.lost.replaced"));
}

/* Each generation is written over one that is spread over all tiers, and still moving. */
static void no_tier_brings_back_an_old_value(void **state)
{
    struct stack *stack = stack_start(state, TIERS_WITH(""));
    struct range all = {0, 1200, 0, 30000};

    for (enum outage outage = NO_OUTAGE; outage <= REBOOT; outage++) {
        all.generation++;
        stack_write(stack, all);
        for (uint32_t number = 0; number < all.count; number += 100)
            assert_int_equal(value_remove(stack->client, number), 0);
        stack_undergo(stack, outage);
        assert_true(stack_held(stack, all) > 0);
        for (uint32_t number = 0; number < all.count; number += 100)
            assert_int_equal(stack_held(stack, ((struct range){number, 1, all.generation, all.size})), 0);
    }
    testbed_assert_sound(stack->bed);
}

static void write_to_cold_tier(struct stack *stack, struct range keys)
{
    stack_write(stack, keys);
    testbed_await_stat(stack->bed, "items", 0, 0);
    assert_int_equal(stack_count(stack, keys, HC_PEEK, COLD), keys.count);
}

static void new_items_go_straight_to_their_tier(void **state)
{
    struct stack *stack = stack_start(state, TIERS_WITH("new-items = cold\n"));
    struct range pinned = {1000, 10, 1, SMALL};

    for (enum outage outage = NO_OUTAGE; outage <= REBOOT; outage++) {
        struct range keys = {0, 50, outage + 1, outage % 2 ? SMALL : LARGE};

        stack_undergo(stack, outage);
        write_to_cold_tier(stack, keys);
        assert_int_equal(stack_count(stack, keys, 0, COLD), keys.count);
        assert_int_equal(stack_count(stack, keys, 0, HC_TIER_DRAM), keys.count);
        stack_evict(stack, keys);
        assert_int_equal(stack_count(stack, keys, HC_PEEK, HC_TIER_FLASH), keys.count);
        for (uint32_t i = 0; i < stack->fillers; i++)
            value_remove(stack->client, FIRST_FILLER + i);
        stack->fillers = 0;
    }
    stack_write_with(stack, pinned, (hc_write_options){.flags = HC_NEVER_TO_FLASH});
    assert_int_equal(stack_stat(stack, "items"), pinned.count);
    assert_int_equal(stack_stat(stack, "tiers.warm.inserts"), 0);
}

static void second_hit_promotes(void **state)
{
    struct stack *stack = stack_start(state, TIERS_WITH("new-items = cold\nflash-promote = second-hit\n"));

    write_to_cold_tier(stack, (struct range){0, 80, 1, LARGE});
    for (enum outage outage = NO_OUTAGE; outage <= KILL; outage++) {
        struct range keys = {outage * 20, 20, 1, LARGE};

        assert_int_equal(stack_count(stack, keys, 0, COLD), keys.count);
        stack_undergo(stack, outage);
        assert_int_equal(stack_count(stack, keys, 0, COLD), keys.count);
        assert_int_equal(stack_count(stack, keys, 0, HC_TIER_DRAM), keys.count);
    }
}

static void never_promoting_still_allows_updates_and_leaks_nothing(void **state)
{
    struct stack *stack = stack_start(state, TIERS_WITH("new-items = cold\nflash-promote = never\n"));
    struct range keys = {0, 600, 1, LARGE};
    int64_t total = 0;

    write_to_cold_tier(stack, keys);
    for (enum outage outage = NO_OUTAGE; outage <= KILL; outage++) {
        assert_int_equal(hc_increment(stack->client, 0, "count", 5, 1, 0, &total), 0);
        assert_int_equal(total, outage + 1);
        testbed_await_stat(stack->bed, "items", 0, 0);
        stack_undergo(stack, outage);
        assert_int_equal(stack_count(stack, keys, 0, COLD), keys.count);
    }
    assert_true(stack_stat(stack, "flash.unpromoted_hits") >= UINT64_C(4) * keys.count);
    assert_int_equal(stack_stat(stack, "pinned_items"), 0);
    testbed_assert_sound(stack->bed);
}

static void tier_that_was_left_out_comes_back_empty(void **state)
{
    struct stack *stack = stack_start(state, TIERS_WITH("new-items = cold\n"));
    struct range keys = {0, 20, 1, LARGE};

    write_to_cold_tier(stack, keys);
    stack_configure(stack, FLASH);
    stack_undergo(stack, RESTART);
    keys.generation++;
    stack_sink(stack, keys);
    stack_configure(stack, TIERS_WITH(""));
    stack_undergo(stack, REBOOT);
    assert_int_equal(stack_count(stack, keys, 0, COLD), 0);
}

/* A tier's saved index must not be taken for that of another place in the order. */
static void tiers_that_change_places_show_no_old_value(void **state)
{
    struct stack *stack = stack_start(state, FLASH "new-items = low\n[tier low]\npath = @/low\nsize = 16M\n");
    struct range keys = {0, 20, 1, LARGE};

    stack_sink(stack, keys);
    stack_configure(stack, "flash = @/low\nflash-size = 16M\n[tier low]\npath = @/flash\nsize = 16M\n");
    for (enum outage outage = RESTART; outage <= REBOOT; outage++) {
        stack_undergo(stack, outage);
        stack_held(stack, keys);
        keys.generation++;
        stack_sink(stack, keys);
    }
    assert_int_equal(stack_held(stack, keys), keys.count);
}

static void bad_configuration_is_refused_with_its_cause(void **state)
{
    static const char *const cases[][2] = {
        {"[tier low]\npath = @/low\nsize = 16M\n", "needs flash"},
        {FLASH "[tier low]\nsize = 16M\n", "[tier low] needs the path"},
        {FLASH "[tier low]\npath = @/low\n", "[tier low] needs size"},
        {FLASH "[tier low]\npath = @/flash\nsize = 16M\n", "same path as the tier flash"},
        {FLASH "[tier dram]\n", "outside any section"},
        {FLASH "new-items = tape\n", "there is no tier \"tape\""},
        {FLASH "flash-medium = memory\n", "takes no path"},
        {FLASH "flash-write-budget = 1G\nflash-drive-writes = 3\n", "not both"},
        {FLASH "flash-stripes = @/a,,@/b\n", "separated by commas"},
        {FLASH "flash-small-engine = wallaby\n", "wallaby"},
        {FLASH "flash-admit-probability = 1.5\n", "admit-probability"},
        {FLASH "[tier low]\npath = @/low\nsize = 16M\nsmall-percent = 95\n", "[tier low]: flash needs"},
        {FLASH "[tier low]\npath = @/./flash\nsize = 16M\n", "/./flash"},
        {FLASH "flash-stripes = @/twice\n[tier low]\npath = @/twice\nsize = 16M\n", "/twice"},
    };
    struct stack *stack = *state;

    for (size_t i = 0; i < sizeof(cases) / sizeof(*cases); i++) {
        int status = 0;

        stack_configure(stack, cases[i][0]);
        assert_false(testbed_logged(stack->bed, cases[i][1]));
        if (testbed_try_start(stack->bed, &status) || !testbed_logged(stack->bed, cases[i][1]))
            fail_msg("\"%s\" was not said of:\n%s", cases[i][1], cases[i][0]);
        assert_true(WIFEXITED(status) && WEXITSTATUS(status) != 0);
    }
}

#define FEW_SETS(engine) "flash-small-percent = 3\nflash-small-engine = " engine "\n"

int main(void)
{
    const struct CMUnitTest tests[] = {
        STACK_TEST(evictions_cascade_and_nothing_is_lost),
        STACK_TEST_WITH(small_items_cascade, "bighash", TIERS_WITH(FEW_SETS("bighash"))),
        STACK_TEST_WITH(small_items_cascade, "kangaroo", TIERS_WITH(FEW_SETS("kangaroo"))),
        STACK_TEST(no_tier_brings_back_an_old_value),
        STACK_TEST(new_items_go_straight_to_their_tier),
        STACK_TEST(second_hit_promotes),
        STACK_TEST(never_promoting_still_allows_updates_and_leaks_nothing),
        STACK_TEST(tier_that_was_left_out_comes_back_empty),
        STACK_TEST(tiers_that_change_places_show_no_old_value),
        STACK_TEST(bad_configuration_is_refused_with_its_cause),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
