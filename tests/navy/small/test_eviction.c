/* Which records the small engines give up, and how they report it. */
#include <stdlib.h>

#include "tests/navy/small/both.h"

#define STREAM 9000 /* over twice what the engines hold */
#define SIZE 184

struct departures {
    uint8_t counts[STREAM];
    unsigned offers, expired;
};

static bool note_departure(void *context, const struct navy_record *record, struct navy_buffer *buffer,
                           enum navy_departure why, bool can_wait)
{
    struct departures *departures = ((struct rig *)context)->test;
    struct item item = rig_identify(record);

    assert_non_null(buffer);
    assert_true(rig_filter_has(context, record->hash));
    assert_int_equal(why == NAVY_DEPARTURE_EXPIRED, item.expiry != 0);
    if (can_wait && ++departures->offers % 64 == 0)
        return false;
    assert_in_range(item.id, 0, STREAM - 1);
    departures->counts[item.id]++;
    departures->expired += why == NAVY_DEPARTURE_EXPIRED;
    return true;
}

static void each_record_stays_or_departs_once(void **state)
{
    struct rig *rig = *state;
    struct departures departures = {0};
    uint32_t vanished = 0;

    rig->test = &departures;
    rig->departed = note_departure;
    rig_open(rig, false, 0, "cold");
    navy_watch_departures(rig->navy, true);
    small_fill(rig, 0, 500, (struct item){.version = 1, .size = SIZE, .expiry = rig->now});
    small_fill(rig, 500, STREAM, (struct item){.version = 1, .size = SIZE});
    small_drain(rig);

    struct answer *answers = rig_survey(rig, 0, STREAM);

    for (uint32_t id = 0; id < STREAM; id++) {
        assert_in_range(departures.counts[id] + answers[id].version, 0, 1);
        vanished += departures.counts[id] + answers[id].version == 0;
    }
    free(answers);
    /* The few that vanish shared a fingerprint with a later key. */
    assert_in_range(vanished, 0, STREAM / 200);
    assert_in_range(departures.expired, 495, 500);
    assert_in_range(rig_lost(rig) + rig_number(rig, "items"), STREAM, STREAM + vanished);
}

/* Inserts records of which four fill a set. */
static uint32_t add_to_first_set(struct rig *rig, uint32_t after, uint32_t expiry)
{
    uint32_t id = next_in_first_set(rig, after + 1);

    assert_int_equal(rig_insert(rig, (struct item){.id = id, .version = 1, .size = 950, .expiry = expiry}),
                     0);
    small_drain(rig);
    return id;
}

/* Turns the log over with records that are gone before they reach a set. */
static void flush_log(struct rig *rig)
{
    uint32_t id = 1000000;

    for (unsigned page = 0; rig->config.small_engine == NAVY_SMALL_KANGAROO &&
                            page <= small_number(rig, "log_size") / DEVICE_BLOCK;
         page++) {
        rig_fill(rig, id, id + 1, 1, 0);
        small_drain(rig);
        rig_invalidate(rig, id);
    }
}

static void fill_first_set(struct rig *rig, uint32_t ids[4], uint32_t third_expiry)
{
    rig_open(rig, false, 0, "cold");
    for (unsigned i = 0; i < 4; i++)
        ids[i] = add_to_first_set(rig, i ? ids[i - 1] : 0, i == 2 ? third_expiry : 0);
    flush_log(rig);
    assert_int_equal(small_number(rig, "full_sets"), 1);
}

static void expired_records_go_before_the_oldest(void **state)
{
    struct rig *rig = *state;
    uint32_t ids[4];

    rig->config.set_threshold = 1;
    fill_first_set(rig, ids, rig->now + 1);
    rig->now++;

    uint32_t fifth = add_to_first_set(rig, ids[3], 0);

    flush_log(rig);
    assert_int_equal(rig_number(rig, "lost.expired"), 1);
    assert_int_equal(rig_number(rig, "lost.evicted"), 0);
    assert_int_equal(rig_version(rig, ids[0]) + rig_version(rig, fifth), 2);
}

static void oldest_record_goes_although_it_was_hit(void **state)
{
    struct rig *rig = *state;
    uint32_t ids[4];

    fill_first_set(rig, ids, 0);
    assert_int_equal(rig_version(rig, ids[0]), 1);
    add_to_first_set(rig, ids[3], 0);
    for (unsigned i = 0; i < 4; i++)
        assert_int_equal(rig_version(rig, ids[i]), i > 0);
}

static void records_that_were_hit_outlive_the_others(void **state)
{
    struct rig *rig = *state;
    uint32_t ids[4];

    fill_first_set(rig, ids, 0);
    assert_int_equal(rig_version(rig, ids[0]) + rig_version(rig, ids[2]), 2);

    uint64_t writes = small_number(rig, "set_writes");

    add_to_first_set(rig, add_to_first_set(rig, ids[3], 0), 0);
    flush_log(rig);
    assert_int_equal(small_number(rig, "set_writes"), writes + 1);
    for (unsigned i = 0; i < 4; i++)
        assert_int_equal(rig_version(rig, ids[i]), i % 2 == 0);
}

static void lone_record_for_a_full_set_stays_only_while_it_is_hit(void **state)
{
    struct rig *rig = *state;
    uint32_t ids[4];

    fill_first_set(rig, ids, 0);

    uint64_t writes = small_number(rig, "set_writes");
    uint32_t lone = add_to_first_set(rig, ids[3], 0);

    assert_int_equal(rig_version(rig, lone), 1);
    flush_log(rig);
    assert_int_equal(small_number(rig, "readmissions"), 1);
    assert_int_equal(small_number(rig, "log_items"), 1);
    flush_log(rig);
    assert_int_equal(rig_version(rig, lone), 0);
    assert_int_equal(rig_number(rig, "lost.below_threshold"), 1);
    assert_int_equal(small_number(rig, "set_writes"), writes);
}

static void few_tiny_records_go_round_the_log_a_few_times(void **state)
{
    struct rig *rig = *state;
    uint32_t ids[4];

    fill_first_set(rig, ids, 0);

    uint64_t writes = small_number(rig, "set_writes");
    uint32_t first = next_in_first_set(rig, ids[3] + 1), second = next_in_first_set(rig, first + 1);

    rig_fill(rig, first, first + 1, 1, 100);
    rig_fill(rig, second, second + 1, 1, 100);
    flush_log(rig);
    assert_int_equal(small_number(rig, "records_carried"), 2);
    assert_int_equal(small_number(rig, "set_writes"), writes);
    for (unsigned lap = 0; lap < 3; lap++)
        flush_log(rig);
    assert_int_equal(small_number(rig, "records_carried"), 6);
    assert_int_equal(small_number(rig, "set_writes"), writes + 1);
    assert_int_equal(rig_version(rig, first) + rig_version(rig, second), 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BOTH_TESTS(each_record_stays_or_departs_once),
        BOTH_TESTS(expired_records_go_before_the_oldest),
        BIGHASH_TEST(oldest_record_goes_although_it_was_hit),
        KANGAROO_TEST(records_that_were_hit_outlive_the_others),
        KANGAROO_TEST(few_tiny_records_go_round_the_log_a_few_times),
        KANGAROO_TEST(lone_record_for_a_full_set_stays_only_while_it_is_hit),
    };

    return rig_run(tests, sizeof(tests) / sizeof(tests[0]), false);
}
