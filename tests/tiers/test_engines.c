/* Engines, eviction settings and media, through the daemon. */
#include <stdio.h>
#include <sys/stat.h>

#include "tests/tiers/stack.h"

#define NO_SMALL FLASH "flash-small-engine = none\n"

/*
 * Kangaroo knows a set's keys by 12 bits. So the 80,000 fillers of a test take about 2 keys in 100 with them.
 */
#define COLLISIONS 8

struct variant {
    const char *config;
    const char *small_engine; /* the one that takes small items while there is room */
    enum outage last_outage;
    uint32_t collisions;
};

static uint64_t engine_stat(struct stack *stack, const char *engine, const char *name)
{
    char path[96];

    (void)snprintf(path, sizeof(path), "flash.%s.%s", engine, name);
    return stack_stat(stack, path);
}

static void remove_all(struct stack *stack, struct range range)
{
    for (uint32_t i = 0; i < range.count; i++)
        assert_int_equal(value_remove(stack->client, range.first + i), 0);
}

/* Each round moves some keys to the other engine and removes others, just before its outage. */
static void items_outlive_every_outage_and_old_values_do_not(void **state)
{
    const struct variant *variant = ((struct stack *)*state)->parameter;
    struct stack *stack = stack_start(state, variant->config);
    struct range small = {0, 100, 1, SMALL}, large = {100, 50, 1, LARGE}, changing = {200, 30, 0, 0};

    stack_sink(stack, small);
    stack_sink(stack, large);
    for (enum outage outage = NO_OUTAGE; outage <= variant->last_outage; outage++) {
        struct range removed = {1000 + outage * 100, 20, 1, outage % 2 ? SMALL : LARGE};

        changing = (struct range){changing.first, changing.count, changing.generation + 1, removed.size};
        stack_write(stack, removed);
        stack_sink(stack, changing);
        remove_all(stack, removed);
        stack_undergo(stack, outage);
        assert_in_range(small.count - stack_count(stack, small, HC_PEEK, HC_TIER_FLASH), 0,
                        variant->collisions);
        assert_int_equal(stack_count(stack, large, HC_PEEK, HC_TIER_FLASH), large.count);
        assert_in_range(changing.count - stack_held(stack, changing), 0,
                        outage == KILL ? changing.count : variant->collisions);
        assert_int_equal(stack_held(stack, removed), 0);
    }
    testbed_assert_sound(stack->bed);
}

static void statistics_tell_the_engines_apart(void **state)
{
    const struct variant *variant = ((struct stack *)*state)->parameter;
    struct stack *stack = stack_start(state, variant->config);
    struct range small = {0, 100, 1, SMALL}, large = {100, 50, 1, LARGE};

    stack_sink(stack, small);
    assert_int_equal(engine_stat(stack, variant->small_engine, "inserts"), small.count);
    stack_undergo(stack, RESTART);

    uint32_t hits = stack_count(stack, small, 0, HC_TIER_FLASH);

    assert_in_range(small.count - hits, 0, variant->collisions);
    assert_int_equal(engine_stat(stack, variant->small_engine, "hits"), hits);
    assert_true(engine_stat(stack, variant->small_engine, "bytes_written") > small.count * small.size);
    assert_true(engine_stat(stack, variant->small_engine, "write_amplification_thousandths") > 1000);
    assert_true(engine_stat(stack, variant->small_engine, "read_latency_us.p999") > 0);

    uint64_t before = engine_stat(stack, "block_cache", "hits");

    stack_sink(stack, large);
    assert_int_equal(stack_count(stack, large, 0, HC_TIER_FLASH), large.count);
    assert_int_equal(engine_stat(stack, "block_cache", "hits") - before, large.count);
    assert_int_equal(stack_stat(stack, "flash.hits"), hits + large.count);
}

static void auto_turns_to_kangaroo_once_block_cache_is_full(void **state)
{
    struct stack *stack = stack_start(state, FLASH);
    struct range small = {0, 100, 1, SMALL};

    stack_sink(stack, (struct range){1000, 2000, 1, LARGE});
    testbed_await_stat(stack->bed, "flash.regions_evicted", 1, UINT64_MAX);
    stack_undergo(stack, KILL);
    stack_sink(stack, small);
    assert_int_equal(stack_stat(stack, "flash.kangaroo.inserts"), small.count);
    assert_in_range(small.count - stack_held(stack, small), 0, COLLISIONS);
}

static void auto_uses_all_of_flash_for_small_items(void **state)
{
    struct stack *stack = stack_start(state, FLASH "flash-direct = no\n");
    struct range newest = {70000, 16000, 1, 500}; /* twice the small engine's share */

    stack_write(stack, (struct range){0, newest.first, 1, newest.size});
    stack_sink(stack, newest);
    assert_true(stack_count(stack, newest, HC_PEEK, HC_TIER_FLASH) > newest.count * 3 / 4);
}

/*
 * Turns the flash over twice, with outages on the way. Returns how many of the keys that were being hit are
 * left.
 */
static uint32_t hot_keys_left(struct stack *stack)
{
    struct range hot = {0, 20, 1, LARGE}, cold = {100, 20, 1, LARGE};

    stack_write(stack, hot);
    stack_write(stack, (struct range){500, 300, 1, LARGE});
    stack_sink(stack, cold);
    for (uint32_t round = 0; round < 16; round++) {
        stack_count(stack, hot, 0, HC_TIER_FLASH);
        stack_write(stack, (struct range){1000 + round * 250, 250, 1, LARGE});
        testbed_await_stat(stack->bed, "flash.block_cache.write_buffer_bytes", 0, 1 << 20);
        if (round >= RESTART && round <= KILL)
            stack_undergo(stack, (enum outage)round);
    }
    stack_undergo(stack, RESTART);
    assert_int_equal(stack_held(stack, cold), 0);
    return stack_held(stack, hot);
}

#define TURNING NO_SMALL "flash-promote = never\nflash-direct = no\nflash-write-buffer = 2M\n"

static void fifo_evicts_what_is_hit(void **state)
{
    struct stack *stack = stack_start(state, TURNING);

    assert_int_equal(hot_keys_left(stack), 0);
    assert_int_equal(stack_stat(stack, "flash.reinsertions"), 0);
    assert_true(stack_stat(stack, "flash.lost.evicted") > 0);
}

static void what_is_hit_stays(void **state)
{
    assert_int_equal(hot_keys_left(stack_start(state, ((struct stack *)*state)->parameter)), 20);
}

static void each_stripe_takes_its_share(void **state)
{
    struct stack *stack = stack_start(state, "flash = @/0\nflash-stripes = @/1 , @/2\nflash-size = 48M\n");

    assert_int_equal(stack_stat(stack, "flash.stripes"), 3);
    for (int i = 0; i < 3; i++) {
        char path[96];
        struct stat status;

        (void)snprintf(path, sizeof(path), "%s/%d", stack->bed->folder, i);
        assert_int_equal(stat(path, &status), 0);
        assert_in_range(status.st_size, 15 << 20, 18 << 20);
    }
}

static void another_engine_starts_cold_and_shows_no_old_value(void **state)
{
    struct stack *stack = stack_start(state, FLASH "flash-small-engine = bighash\n");
    struct range keys = {0, 100, 1, SMALL};

    stack_sink(stack, keys);
    stack_configure(stack, FLASH "flash-small-engine = kangaroo\n");
    stack_undergo(stack, RESTART);
    keys.generation++;
    stack_sink(stack, keys);
    assert_in_range(keys.count - stack_held(stack, keys), 0, COLLISIONS);
    stack_configure(stack, FLASH "flash-small-engine = bighash\n");
    stack_undergo(stack, UPGRADE);
    assert_int_equal(stack_held(stack, keys), 0);
}

int main(void)
{
    static const struct variant automatic = {FLASH, "block_cache", REBOOT, 0};
    static const struct variant bighash = {FLASH "flash-small-engine = bighash\n", "bighash", REBOOT, 0};
    static const struct variant kangaroo = {FLASH "flash-small-engine = kangaroo\n", "kangaroo", REBOOT,
                                            COLLISIONS};
    static const struct variant none = {NO_SMALL "flash-io = threads\n", "block_cache", REBOOT, 0};
    static const struct variant memory = {
        "flash-medium = memory\nflash-size = 16M\nflash-small-engine = kangaroo\n", "kangaroo", KILL,
        COLLISIONS};
    static const struct variant striped = {FLASH "flash-stripes = @/other\nflash-small-engine = bighash\n",
                                           "bighash", REBOOT, 0};
    const struct CMUnitTest tests[] = {
        STACK_TEST_WITH(items_outlive_every_outage_and_old_values_do_not, "auto", &automatic),
        STACK_TEST_WITH(items_outlive_every_outage_and_old_values_do_not, "bighash", &bighash),
        STACK_TEST_WITH(items_outlive_every_outage_and_old_values_do_not, "kangaroo", &kangaroo),
        STACK_TEST_WITH(items_outlive_every_outage_and_old_values_do_not, "none", &none),
        STACK_TEST_WITH(items_outlive_every_outage_and_old_values_do_not, "memory", &memory),
        STACK_TEST_WITH(items_outlive_every_outage_and_old_values_do_not, "striped", &striped),
        STACK_TEST_WITH(statistics_tell_the_engines_apart, "auto", &automatic),
        STACK_TEST_WITH(statistics_tell_the_engines_apart, "bighash", &bighash),
        STACK_TEST_WITH(statistics_tell_the_engines_apart, "kangaroo", &kangaroo),
        STACK_TEST(auto_turns_to_kangaroo_once_block_cache_is_full),
        STACK_TEST(auto_uses_all_of_flash_for_small_items),
        STACK_TEST(fifo_evicts_what_is_hit),
        STACK_TEST_WITH(what_is_hit_stays, "lru", TURNING "flash-eviction = lru\n"),
        STACK_TEST_WITH(what_is_hit_stays, "segmented", TURNING "flash-eviction = segmented-fifo\n"),
        STACK_TEST_WITH(what_is_hit_stays, "reinsertion", TURNING "flash-reinsertion-hits = 2\n"),
        STACK_TEST(each_stripe_takes_its_share),
        STACK_TEST(another_engine_starts_cold_and_shows_no_old_value),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
