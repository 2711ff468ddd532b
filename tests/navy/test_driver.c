/* The driver: settings, statistics, and routing between engines. */
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "navy/driver/latency.h"
#include "tests/navy/rig.h"

#define SMALL 200
#define LARGE 3000
#define DAY UINT64_C(86400)

static void bad_settings_are_refused_with_their_cause(void **state)
{
    static const struct {
        struct navy_config config;
        const char *cause;
    } cases[] = {
        {{.medium = (enum navy_medium)2}, "no flash medium"},
        {{.stripes = {"other", ""}}, "stripe 3 is empty"},
        {{.stripes = {"other", "first"}}, "first is named twice"},
        {{.eviction = (enum navy_eviction)3}, "no flash eviction policy"},
        {{.segment_count = 1}, "from 2 to 8 segments"},
        {{.segment_count = NAVY_MAX_SEGMENTS + 1}, "from 2 to 8 segments"},
        {{.reinsertion_hits = NAVY_MAX_REINSERTION_HITS + 1}, "up to 7 hits"},
        {{.admit_per_million = 1500000}, "at most 1, not 1.5"},
    };
    struct rig *rig = *state;

    for (unsigned i = 0; i < sizeof(cases) / sizeof(cases[0]); i++) {
        struct navy_config config = cases[i].config;

        config.path = "first";
        config.size = NAVY_MIN_SIZE;
        assert_int_equal(navy_plan(&config, &rig->plan, rig->reason), -EINVAL);
        assert_non_null(strstr(rig->reason, cases[i].cause));
    }
}

static void percentiles_are_within_a_sixteenth(void **state)
{
    struct latency latency = {0};

    (void)state;
    assert_int_equal(latency_percentile(&latency, 500), 0);
    for (uint64_t value = 0; value < UINT32_MAX; value += value / 7 + 1) {
        latency = (struct latency){0};
        latency_add(&latency, value);
        assert_in_range(latency_percentile(&latency, 500), value, value + value / 16);
    }
    latency = (struct latency){0};
    for (uint64_t value = 1; value < 1000; value++)
        latency_add(&latency, value);
    latency_add(&latency, UINT64_MAX);
    assert_in_range(latency_percentile(&latency, 500), 500, 531);
    assert_in_range(latency_percentile(&latency, 999), 999, 1061);
    assert_int_equal(latency_percentile(&latency, 1000), UINT32_MAX);
}

static void open_with(struct rig *rig, enum navy_small_engine engine)
{
    rig_close(rig);
    rig->config.small_engine = engine;
    rig_open(rig, false, 0, "cold");
}

static void restart(struct rig *rig)
{
    rig_seal_and_close(rig, 0);
    rig_open(rig, true, 0, "resumed");
}

static void totals_are_the_sums_of_the_engines(void **state)
{
    static const char *const names[] = {
        "items", "hits", "inserts", "bytes_written", "filter_false_positives", "lost.replaced"};
    struct rig *rig = *state;

    open_with(rig, NAVY_SMALL_BIGHASH);
    rig_fill(rig, 0, 300, 1, SMALL);
    rig_fill(rig, 200, 400, 1, LARGE);
    restart(rig);
    assert_int_equal(rig_count(rig, 0, 1000, 1), 400);
    assert_int_equal(rig_number(rig, "bighash.hits"), 200);
    assert_int_equal(rig_number(rig, "lookups"), 1000);
    assert_int_equal(rig_number(rig, "misses"), 600);
    assert_true(rig_number(rig, "bighash.write_amplification_thousandths") >
                rig_number(rig, "block_cache.write_amplification_thousandths"));
    assert_in_range(rig_number(rig, "bighash.read_latency_us.p50"), 1,
                    rig_number(rig, "bighash.read_latency_us.p999"));
    assert_int_equal(rig_number(rig, "block_cache.write_latency_us.p99"), 0);
    for (unsigned i = 0; i < sizeof(names) / sizeof(names[0]); i++) {
        char small[64], large[64];

        (void)snprintf(small, sizeof(small), "bighash.%s", names[i]);
        (void)snprintf(large, sizeof(large), "block_cache.%s", names[i]);
        assert_int_equal(rig_number(rig, names[i]), rig_number(rig, small) + rig_number(rig, large));
    }
}

static void small_records_borrow_room_only_if_asked_to_and_until_eviction(void **state)
{
    struct rig *rig = *state;

    rig->config.small_percent = 25;
    open_with(rig, NAVY_SMALL_BIGHASH);
    rig_fill(rig, 0, 3000, 1, 1900);
    assert_int_equal(rig_number(rig, "block_cache.inserts"), 0);
    rig->config.small_last = true;
    open_with(rig, NAVY_SMALL_BIGHASH);
    rig_fill(rig, 0, 3000, 1, 1900);
    restart(rig);
    rig_fill(rig, 3000, 4000, 1, 1900);
    assert_int_equal(rig_count(rig, 3000, 4000, 1), 1000);
    rig_fill(rig, 4000, 4100, 1, 200000);
    restart(rig);

    uint64_t inserts = rig_number(rig, "block_cache.inserts");

    rig_fill(rig, 0, 100, 2, 1900);
    assert_int_equal(rig_number(rig, "block_cache.inserts"), inserts);
}

static void extraction_finds_the_record_in_either_engine(void **state)
{
    struct rig *rig = *state;
    struct answer answer;

    for (enum navy_small_engine engine = NAVY_SMALL_BIGHASH; engine <= NAVY_SMALL_KANGAROO; engine++) {
        open_with(rig, engine);
        rig_fill(rig, 0, 100, 1, SMALL);
        rig_fill(rig, 100, 200, 1, LARGE);
        restart(rig);
        for (uint32_t id = 0; id < 210; id++) {
            rig_ask_to_extract(rig, (struct item){.id = id}, &answer);
            assert_int_equal(rig_await(&answer), id < 200);
        }
        assert_int_equal(rig_count(rig, 0, 200, 0), 0);
    }
}

static void false_match_in_one_engine_does_not_hide_the_other(void **state)
{
    static const char value[LARGE];
    struct rig *rig = *state;
    struct item item = {.version = 1, .size = SMALL};
    struct answer answer;

    /* Near enough for the same bucket of a small index, and far enough for another set. */
    struct navy_record twin = {rig_hash(item) ^ UINT64_C(1) << 55, "twin", value, 4, LARGE, 0, 0, NAVY_ALONE};

    rig->config.index_items = 1024;
    open_with(rig, NAVY_SMALL_BIGHASH);
    assert_int_equal(navy_insert(rig->navy, &twin, NULL, 0), 0);
    assert_int_equal(rig_version(rig, 0), 0);
    assert_int_equal(rig_number(rig, "block_cache.index_false_positives"), 1);
    assert_int_equal(rig_insert(rig, item), 0);
    restart(rig);
    assert_int_equal(navy_insert(rig->navy, &twin, NULL, 0), 0);
    assert_int_equal(rig_version(rig, 0), 1);
    assert_int_equal(rig_number(rig, "block_cache.index_false_positives"), 2);
    assert_int_equal(rig_number(rig, "misses"), 1);
    rig_ask_to_extract(rig, item, &answer);
    assert_int_equal(rig_await(&answer), 1);
}

/* The clock waits for the engine, but for what it may be gathering for its next write. */
static void offer_for_ten_seconds(struct rig *rig, const char *backlog)
{
    uint32_t id = 0;

    for (unsigned tick = 0; tick < 80; tick++, rig->now++) {
        for (unsigned i = 0; i < 2000; i++)
            rig_insert(rig, (struct item){.id = id++, .version = 1, .size = SMALL});
        for (navy_poll(rig->navy); rig_number(rig, backlog) > 16 * KIB;)
            rig_step(rig);
    }
}

static void small_engines_meet_the_write_budget(void **state)
{
    struct rig *rig = *state;

    rig->config.small_percent = 25;
    rig->config.write_budget = 2 * MIB * DAY;
    rig->config.buffered = true;
    for (enum navy_small_engine engine = NAVY_SMALL_BIGHASH; engine <= NAVY_SMALL_KANGAROO; engine++) {
        open_with(rig, engine);
        offer_for_ten_seconds(rig, engine == NAVY_SMALL_BIGHASH ? "bighash.write_buffer_bytes"
                                                                : "kangaroo.write_buffer_bytes");
        restart(rig);
        assert_in_range(rig_number(rig, "bytes_written"), 19 * MIB, 21 * MIB);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(bad_settings_are_refused_with_their_cause),
        RIG_TEST(totals_are_the_sums_of_the_engines),
        RIG_TEST(small_records_borrow_room_only_if_asked_to_and_until_eviction),
        RIG_TEST(extraction_finds_the_record_in_either_engine),
        RIG_TEST(false_match_in_one_engine_does_not_hide_the_other),
        RIG_TEST(small_engines_meet_the_write_budget),
        cmocka_unit_test(percentiles_are_within_a_sixteenth),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
