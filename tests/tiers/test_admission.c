/* What is kept from flash. An item that is turned away must take its key's older value with it. */
#include <time.h>

#include "tests/tiers/stack.h"

#define FOR_EACH_OUTAGE(outage) for (enum outage outage = NO_OUTAGE; (outage) <= KILL; (outage)++)

static struct range keys_for(enum outage outage, uint32_t generation)
{
    return (struct range){outage * 1000, 16, generation, LARGE};
}

/* The outage falls between the write and its eviction. */
static void expect_refusal(struct stack *stack, hc_write_options options, const char *counter)
{
    FOR_EACH_OUTAGE(outage) {
        struct range old = keys_for(outage, 1), new = keys_for(outage, 2);

        stack_write_with(stack, old, (hc_write_options){.ttl_seconds = 100000});
        stack_evict(stack, old);
        assert_int_equal(stack_held(stack, old), old.count);
        stack_write_with(stack, new, options);
        stack_undergo(stack, outage);

        uint64_t before = stack_stat(stack, counter);

        assert_int_equal(stack_held(stack, new), new.count);
        stack_evict(stack, new);
        assert_int_equal(stack_held(stack, new), 0);
        assert_true(stack_stat(stack, counter) >= before + new.count);
    }
}

static void write_can_forbid_flash(void **state)
{
    expect_refusal(stack_start(state, FLASH), (hc_write_options){.flags = HC_NEVER_TO_FLASH},
                   "flash.rejected_dram_only");
}

static void pool_can_forbid_flash(void **state)
{
    struct stack *stack = stack_start(state, FLASH "[pool volatile]\nsize = 1M\nflash = no\n");

    expect_refusal(stack, (hc_write_options){.pool = hc_pool_id(stack->client, "volatile")},
                   "flash.rejected_dram_only");
}

static void item_that_will_soon_expire_is_turned_away(void **state)
{
    expect_refusal(stack_start(state, FLASH "flash-min-ttl = 2h\n"), (hc_write_options){.ttl_seconds = 3600},
                   "flash.rejected_short_ttl");
}

static void reject_first_takes_a_key_at_its_second_offer(void **state)
{
    struct stack *stack = stack_start(state, FLASH "flash-reject-first = 100000\n");

    FOR_EACH_OUTAGE(outage) {
        struct range first = keys_for(outage, 1), second = keys_for(outage, 2);

        stack_sink(stack, first);
        assert_int_equal(stack_held(stack, first), 0);
        assert_int_equal(stack_stat(stack, "flash.rejected_first"), (outage + 1) * first.count);
        stack_undergo(stack, outage);
        stack_sink(stack, second);
        assert_int_equal(stack_held(stack, second), second.count);
    }
}

static void reject_first_takes_an_item_that_was_hit(void **state)
{
    struct stack *stack = stack_start(state, FLASH "flash-reject-first = 100000\n");
    struct range keys = keys_for(NO_OUTAGE, 1);

    stack_write(stack, keys);
    stack_stat(stack, "items"); /* the daemon has seen the writes */
    assert_int_equal(stack_count(stack, keys, 0, HC_TIER_DRAM), keys.count);
    stack_stat(stack, "items"); /* and the hits */
    stack_evict(stack, keys);
    assert_int_equal(stack_held(stack, keys), keys.count);
}

/* The bounds are seven standard deviations wide. */
static void probability_admits_that_share(void **state)
{
    struct stack *stack = stack_start(state, FLASH "flash-admit-probability = 0.25\n");

    FOR_EACH_OUTAGE(outage) {
        struct range keys = {0, 1000, outage + 1, 1000};

        stack_undergo(stack, outage);

        uint64_t before = stack_stat(stack, "flash.refused.probability");

        stack_sink(stack, keys);

        uint32_t held = stack_held(stack, keys);

        assert_in_range(held, 150, 350);
        assert_int_equal(stack_stat(stack, "flash.refused.probability") - before, keys.count - held);
    }
}

/* A slow machine is allowed more, so this does not depend on speed. */
static void budget_bounds_writes_through_outages(void **state)
{
    const uint64_t each_second = (UINT64_C(16) << 20) * 512 / 86400;
    time_t start = time(NULL);
    struct stack *stack = stack_start(state, ((struct stack *)*state)->parameter);

    assert_in_range(stack_stat(stack, "flash.admission.write_budget") / 86400, each_second, each_second + 1);
    FOR_EACH_OUTAGE(outage) {
        struct range keys = {0, 1000, outage + 1, LARGE};

        stack_undergo(stack, outage);
        stack_sink(stack, keys);
        stack_held(stack, keys);
    }
    while (stack_stat(stack, "flash.inserts") == 0 && time(NULL) - start < 60)
        stack_write(stack, (struct range){1000, 1000, 1, LARGE});
    assert_true(stack_stat(stack, "flash.refused.write_budget") > 0);
    assert_in_range(stack_stat(stack, "flash.bytes_admitted"), 1,
                    each_second * (uint64_t)(time(NULL) - start + 3));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        STACK_TEST(write_can_forbid_flash),
        STACK_TEST(pool_can_forbid_flash),
        STACK_TEST(item_that_will_soon_expire_is_turned_away),
        STACK_TEST(reject_first_takes_a_key_at_its_second_offer),
        STACK_TEST(reject_first_takes_an_item_that_was_hit),
        STACK_TEST(probability_admits_that_share),
        STACK_TEST_WITH(budget_bounds_writes_through_outages, "bytes", FLASH "flash-write-budget = 8G\n"),
        STACK_TEST_WITH(budget_bounds_writes_through_outages, "drive", FLASH "flash-drive-writes = 512\n"),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
