/* Which records BlockCache keeps, and at what cost. */
#include "tests/navy/rig.h"

#define SIZE 8000
#define HOT 100   /* most of a region */
#define TURN 2000 /* a little more than the device holds */

/* Turns the device over twice, reading the first records all the while. Returns how many of them are left. */
static uint32_t hot_survivors(struct rig *rig)
{
    for (uint32_t id = 0; id < 2 * TURN; id += 250) {
        rig_fill(rig, id, id + 250, 1, SIZE);
        rig_count(rig, 0, HOT, 1);
    }
    return rig_count(rig, 0, HOT, 1);
}

static void fifo_ignores_hits(void **state)
{
    rig_open(*state, false, 0, "cold");
    assert_int_equal(hot_survivors(*state), 0);
}

static void expect_hot_region_kept(struct rig *rig, enum navy_eviction eviction)
{
    rig->config.eviction = eviction;
    rig_open(rig, false, 0, "cold");
    assert_int_equal(hot_survivors(rig), HOT);
    assert_int_equal(rig_count(rig, 200, TURN, 1), 0);
    assert_int_equal(rig_number(rig, "reinsertions"), 0);
}

static void lru_keeps_a_region_that_is_read(void **state)
{
    expect_hot_region_kept(*state, NAVY_EVICT_LRU);
}

static void segmented_fifo_keeps_a_region_that_is_read(void **state)
{
    expect_hot_region_kept(*state, NAVY_EVICT_SEGMENTED_FIFO);
}

static void lru_order_survives_a_reboot(void **state)
{
    struct rig *rig = *state;

    rig->config.eviction = NAVY_EVICT_LRU;
    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 1500, 1, SIZE);
    assert_int_equal(rig_version(rig, 0), 1);
    rig_seal_and_close(rig, 7);
    rig_open(rig, false, 7, "loaded");
    rig_fill(rig, 1500, 2500, 1, SIZE);
    assert_int_equal(rig_count(rig, 0, HOT, 1), HOT);
    assert_int_equal(rig_count(rig, 200, 400, 1), 0);
}

static void other_policies_start_warm(void **state)
{
    struct rig *rig = *state;

    rig->config.eviction = NAVY_EVICT_SEGMENTED_FIFO;
    rig->config.segment_count = NAVY_MAX_SEGMENTS;
    rig_open(rig, false, 0, "cold");
    hot_survivors(rig);
    for (uint32_t round = 0; round < 3; round++) {
        rig_seal_and_close(rig, 7);
        rig->config.eviction = (enum navy_eviction)round;
        rig->config.segment_count = 2;
        rig->config.reinsertion_hits = 1 - round % 2;
        rig_open(rig, round > 0, 7, round > 0 ? "resumed" : "loaded");
        assert_int_equal(rig_count(rig, 2 * TURN - 500, 2 * TURN, round + 1), 500);
        rig_fill(rig, TURN, 2 * TURN, round + 2, SIZE);
    }
}

static void reinsertion_keeps_only_records_with_enough_hits(void **state)
{
    struct rig *rig = *state;

    rig->config.reinsertion_hits = 2;
    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 500, 1, SIZE);
    rig_count(rig, 0, 500, 1);
    rig_count(rig, 0, HOT, 1);
    rig_fill(rig, 500, TURN + 500, 1, SIZE);
    assert_int_equal(rig_count(rig, 0, HOT, 1), HOT);
    assert_int_equal(rig_count(rig, HOT, 500, 1), 0);
    assert_int_equal(rig_number(rig, "reinsertions"), HOT);
    assert_int_equal(rig_number(rig, "items") + rig_lost(rig), TURN + 500);

    /* That was one hit each, and the earlier ones are used up. */
    rig_fill(rig, TURN + 500, 2 * TURN + 500, 1, SIZE);
    assert_int_equal(rig_count(rig, 0, HOT, 1), 0);
}

static void scan_holds_reinsertion_off(void **state)
{
    struct rig *rig = *state;

    rig->config.reinsertion_hits = 1;
    rig_open(rig, false, 0, "cold");
    navy_hold_for_scan(rig->navy, true);
    assert_int_equal(hot_survivors(rig), 0);
    assert_int_equal(rig_number(rig, "reinsertions"), 0);
}

static void reclaim_gains_ground_when_every_record_is_hot(void **state)
{
    struct rig *rig = *state;

    rig->config.reinsertion_hits = 1;
    rig_open(rig, false, 0, "cold");
    for (uint32_t id = 0; id < 600; id += 10) {
        rig_fill(rig, id, id + 10, 1, 10 * SIZE);
        if (id % 50 == 0)
            rig_count(rig, 0, id, 1);
    }
    assert_true(rig_number(rig, "reinsertions") > 100);
    assert_true(rig_number(rig, "write_amplification_thousandths") < 2100);
}

static void records_of_8_kb_are_written_with_little_waste(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 2 * TURN, 1, 8192);
    rig_settle(rig);
    assert_in_range(rig_number(rig, "block_cache.write_amplification_thousandths"), 1000, 1100);
}

static void index_takes_at_most_12_bytes_an_item(void **state)
{
    struct rig *rig = *state;

    for (rig->config.size = 64 * MIB; rig->config.size <= NAVY_MAX_SIZE; rig->config.size *= 4) {
        rig->config.index_items = rig->config.size / (2 * KIB);
        assert_int_equal(navy_plan(&rig->config, &rig->plan, rig->reason), 0);
        assert_true(rig->plan.state_size + rig->plan.filter_size <= 12 * rig->config.index_items);
    }
}

static void full_filter_passes_at_most_3_percent_of_absent_keys(void **state)
{
    struct rig *rig = *state;
    uint32_t full = (uint32_t)rig->config.index_items, passed = 0;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, full, 1, 1);
    for (uint32_t id = full; id < full + 100000; id++)
        passed += rig_filter_has(rig, rig_hash((struct item){.id = id}));
    assert_in_range(passed, 1, 3000);
    assert_int_equal(rig_count(rig, full, full + 100000, 1), 0);
    assert_int_equal(rig_number(rig, "filter_false_positives"), passed);
    assert_int_equal(rig_number(rig, "block_cache.filter_false_positives"), passed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(fifo_ignores_hits),
        RIG_TEST(lru_keeps_a_region_that_is_read),
        RIG_TEST(segmented_fifo_keeps_a_region_that_is_read),
        RIG_TEST(lru_order_survives_a_reboot),
        RIG_TEST(other_policies_start_warm),
        RIG_TEST(reinsertion_keeps_only_records_with_enough_hits),
        RIG_TEST(scan_holds_reinsertion_off),
        RIG_TEST(reclaim_gains_ground_when_every_record_is_hot),
        RIG_TEST(records_of_8_kb_are_written_with_little_waste),
        RIG_TEST(index_takes_at_most_12_bytes_an_item),
        RIG_TEST(full_filter_passes_at_most_3_percent_of_absent_keys),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
