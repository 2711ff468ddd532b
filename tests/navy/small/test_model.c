/* The small engines against a model, and the promises of navy.h one by one. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "tests/navy/small/both.h"

#define MAX_KEYS 4000
#define OPEN_QUESTIONS 64
#define ITEMS 1500

struct question {
    struct answer answer;
    uint64_t expected;
    bool extracting;
    bool overtaken;
};

struct model {
    struct rig *rig;
    uint64_t seed, last_version, hits, misses;
    uint32_t key_count;
    uint64_t versions[MAX_KEYS]; /* 0 if absent */
    struct question questions[OPEN_QUESTIONS];
    unsigned next_question;
};

static void judge(struct model *model, struct question *question)
{
    if (!question->answer.rig)
        return;
    if (rig_await(&question->answer) != 0) {
        assert_int_equal(question->answer.version, question->expected);
        model->hits++;
    } else {
        model->misses += question->expected != 0 && !question->overtaken;
    }
    question->answer.rig = NULL;
}

/* A lookup that is still open when its key changes must miss, or find the new record. */
static void change(struct model *model, uint32_t id, uint64_t version)
{
    model->versions[id] = version;
    for (struct question *question = model->questions; question < model->questions + OPEN_QUESTIONS;
         question++)
        if (question->answer.wanted.id == id && !question->answer.done && !question->extracting) {
            question->expected = version;
            question->overtaken = true;
        }
}

static void ask(struct model *model, uint32_t id, bool extracting)
{
    struct question *question = &model->questions[model->next_question++ % OPEN_QUESTIONS];

    judge(model, question);
    question->expected = model->versions[id];
    question->extracting = extracting;
    question->overtaken = false;
    if (extracting) {
        rig_ask_to_extract(model->rig, (struct item){.id = id}, &question->answer);
        change(model, id, 0);
        return;
    }

    bool in_filter = rig_filter_has(model->rig, rig_hash((struct item){.id = id}));

    rig_ask(model->rig, (struct item){.id = id}, &question->answer);
    assert_true(in_filter || question->answer.done);
}

static void write_key(struct model *model, uint32_t id)
{
    uint32_t size =
        rig_random(&model->seed, 16) ? rig_random(&model->seed, 250) : 2028 + rig_random(&model->seed, 10);
    struct item item = {
        .id = id, .version = ++model->last_version, .size = size, .expiry = id % 2 ? 0 : UINT32_MAX};

    /* Even a deferred insert invalidates. */
    change(model, id, 0);
    assert_int_equal(rig_insert(model->rig, item), 0);
    assert_true(rig_filter_has(model->rig, rig_hash(item)));
    change(model, id, item.version);
}

static void step(struct model *model)
{
    uint32_t id = rig_random(&model->seed, model->key_count), choice = rig_random(&model->seed, 100);

    if (choice < 45) {
        write_key(model, id);
    } else if (choice < 52) {
        rig_invalidate(model->rig, id);
        change(model, id, 0);
    } else if (choice < 90) {
        ask(model, id, choice < 55);
    } else {
        navy_poll(model->rig->navy);
    }
}

static void restart(struct model *model, unsigned round)
{
    for (unsigned i = 0; i < OPEN_QUESTIONS; i++)
        judge(model, &model->questions[i]);
    rig_seal_and_close(model->rig, round + 1);
    rig_open(model->rig, round != 1, round + 1, round != 1 ? "resumed" : "loaded");
    assert_int_equal(rig_number(model->rig, "lost.corrupt"), 0);
}

/* Returns the misses of keys that should be there, for each 1,000 hits. */
static uint64_t run_model(struct rig *rig, uint32_t key_count, uint32_t steps)
{
    struct model *model = calloc(1, sizeof(*model));

    assert_non_null(model);
    model->rig = rig;
    model->seed = model->key_count = key_count;
    rig->config.write_buffer_size = MIB;
    rig_open(rig, false, 0, "cold");
    for (unsigned round = 0; round < 3; round++) {
        for (uint32_t i = 0; i < steps; i++)
            step(model);
        restart(model, round);
    }
    assert_true(model->hits > steps / 10);

    uint64_t misses = model->misses * 1000 / (model->hits + 1);

    free(model);
    return misses;
}

static void keys_that_fit_follow_the_model(void **state)
{
    assert_in_range(run_model(*state, 60, 4000), 0, 10);
    rig_close(*state);
    assert_in_range(run_model(*state, 1000, 5000), 0, 30);
}

static void full_engine_returns_nothing_stale(void **state)
{
    ((struct rig *)*state)->config.small_percent = 1;
    run_model(*state, MAX_KEYS, 6000);
    assert_true(rig_number(*state, "lost.evicted") > 0);
}

static void open_filled(struct rig *rig)
{
    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, ITEMS, 1, 100);
    small_drain(rig);
}

static void nothing_is_lost_while_there_is_room(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    small_fill(rig, 0, ITEMS, (struct item){.version = 1, .size = 100});
    small_drain(rig);
    /* But for the rare key that shares its fingerprint with another. */
    assert_in_range(rig_count(rig, 0, ITEMS, 1), ITEMS - 3, ITEMS);
    assert_int_equal(rig_number(rig, "lost.evicted") + rig_number(rig, "lost.below_threshold"), 0);
}

static void key_that_changes_size_leaves_no_old_copy(void **state)
{
    struct rig *rig = *state;

    open_filled(rig);
    rig_fill(rig, 0, 500, 2, 3000);
    small_drain(rig);
    assert_int_equal(rig_count(rig, 0, 500, 2), 500);
    rig_fill(rig, 0, 250, 3, 0);
    assert_int_equal(rig_count(rig, 0, 250, 3), 250);
    for (uint32_t id = 0; id < 500; id++)
        rig_invalidate(rig, id);
    small_drain(rig);
    assert_int_equal(rig_count(rig, 0, 500, 0), 0);
}

static void small_filter_hides_no_large_record(void **state)
{
    open_filled(*state);
    rig_fill(*state, ITEMS, 2 * ITEMS, 1, 2100);
    small_drain(*state);
    rig_fill(*state, 2 * ITEMS, 4 * ITEMS, 1, 20);
    assert_int_equal(rig_count(*state, ITEMS, 2 * ITEMS, 1), ITEMS);
}

static void largest_small_item_makes_a_round_trip(void **state)
{
    struct rig *rig = *state;

    rig->config.small_item_size = 4064;
    rig_open(rig, false, 0, "cold");
    assert_int_equal(rig_insert(rig, (struct item){.version = 1, .size = 4064 - 16, .expiry = UINT32_MAX}),
                     0);
    assert_true(small_number(rig, "write_buffer_bytes") > 4064);
    small_drain(rig);
    assert_int_equal(rig_version(rig, 0), 1);
}

static void invalidating_absent_keys_writes_nothing_and_spares_the_rest(void **state)
{
    struct rig *rig = *state;

    open_filled(rig);

    uint64_t written = rig_number(rig, "bytes_written");

    for (uint32_t id = ITEMS; id < 100 * ITEMS; id++)
        rig_invalidate(rig, id);
    small_drain(rig);
    assert_true(small_number(rig, "set_checks") > 0);
    assert_int_equal(rig_number(rig, "bytes_written"), written);
    /* Fingerprints have 12 bits, and a set has about one record in the log: one loss in some 4,000 calls. */
    assert_in_range(rig_count(rig, 0, ITEMS, 1), ITEMS - 99 * ITEMS / 2000, ITEMS);
}

static void extract_returns_the_record_and_removes_it_at_once(void **state)
{
    struct rig *rig = *state;
    struct answer answers[200];

    open_filled(rig);
    for (uint32_t id = 0; id < 200; id++)
        assert_int_equal(rig_insert(rig, (struct item){.id = id, .version = 2, .expiry = rig->now + 1}), 0);
    for (uint32_t id = 0; id < 200; id++) {
        if (id == 100) {
            small_drain(rig);
            rig->now++;
        }
        rig_ask_to_extract(rig, (struct item){.id = id}, &answers[id]);
        assert_false(navy_may_contain(rig->navy, rig_hash(answers[id].wanted)));
    }
    for (uint32_t id = 0; id < 200; id++)
        assert_int_equal(rig_await(&answers[id]), 2);
    assert_int_equal(rig_number(rig, "lookups") + rig_number(rig, "hits"), 0);
}

struct walk {
    uint64_t cursor;
    bool done;
    bool seen[ITEMS];
};

static void note_visit(void *context, const struct navy_record *record)
{
    struct item item = rig_identify(record);

    assert_true(item.id >= ITEMS || item.id % 10 != 0);
    if (item.id < ITEMS)
        ((struct walk *)context)->seen[item.id] = true;
}

static void note_part(void *context, uint64_t next_cursor)
{
    ((struct walk *)context)->cursor = next_cursor;
    ((struct walk *)context)->done = true;
}

static void scan_visits_every_record_while_they_move(void **state)
{
    struct rig *rig = *state;
    struct walk walk = {0};
    uint32_t next_id = ITEMS;

    rig->config.small_percent = 25;
    rig_open(rig, false, 0, "cold");
    small_fill(rig, 0, ITEMS, (struct item){.version = 1, .size = 100});
    for (uint32_t id = 0; id < ITEMS; id += 10)
        rig_invalidate(rig, id);
    navy_hold_for_scan(rig->navy, true);
    do {
        walk.done = false;
        assert_int_equal(
            navy_scan(rig->navy, walk.cursor, &(struct navy_scan_callbacks){note_visit, note_part}, &walk),
            0);
        small_fill(rig, next_id, next_id + 500, (struct item){.version = 1, .size = 100});
        next_id += 500;
        while (!walk.done)
            rig_step(rig);
    } while (walk.cursor != 0);
    for (uint32_t id = 0; id < ITEMS; id++)
        assert_true(walk.seen[id] || rig_version(rig, id) == 0);
    assert_true(rig_count(rig, 0, ITEMS, 1) > ITEMS * 8 / 10);
}

static void inserts_beyond_the_write_buffer_are_deferred(void **state)
{
    struct rig *rig = *state;
    struct item item = {.version = 1, .size = 100};

    rig->config.write_buffer_size = 64 * KIB;
    rig_open(rig, false, 0, "cold");
    while (rig_try_insert(rig, item) != -EAGAIN)
        assert_true(++item.id < 64 * KIB / 100);
    assert_true(small_number(rig, "write_buffer_bytes") <= 64 * KIB);
    rig_fill(rig, item.id, 1000, 1, 100);
    assert_in_range(rig_count(rig, 0, 1000, 1), 997, 1000);
}

static void expect_refusal(struct rig *rig, uint32_t *field, uint32_t value, const char *words)
{
    uint32_t old = *field;

    *field = value;
    assert_int_equal(navy_plan(&rig->config, &rig->plan, rig->reason), -EINVAL);
    assert_non_null(strstr(rig->reason, words));
    *field = old;
}

static void bad_settings_are_explained(void **state)
{
    struct rig *rig = *state;

    expect_refusal(rig, &rig->config.small_percent, 96, "from 1 to 95, not 96");
    expect_refusal(rig, &rig->config.small_percent, 95, "Small items take 95%");
    expect_refusal(rig, &rig->config.small_item_size, 4065, "to 4064, not 4065");
    expect_refusal(rig, &rig->config.small_typical_size, 2049, "to 2048, not 2049");
    expect_refusal(rig, &rig->config.log_percent, 31, "log");
    expect_refusal(rig, &rig->config.set_threshold, 17, "threshold");
}

static void defaults_suit_every_size(void **state)
{
    struct rig *rig = *state;
    struct navy_config config = {.path = rig->path, .small_engine = rig->config.small_engine};
    struct navy_plan plan;

    for (config.size = NAVY_MIN_SIZE; config.size <= NAVY_MAX_SIZE; config.size *= 2) {
        assert_int_equal(navy_plan(&config, &plan, rig->reason), 0);
        assert_in_range(plan.filters[0].block_count * DEVICE_BLOCK, config.size * 22 / 100, config.size / 4);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        BOTH_TESTS(keys_that_fit_follow_the_model),
        BOTH_TESTS(full_engine_returns_nothing_stale),
        BOTH_TESTS(nothing_is_lost_while_there_is_room),
        BOTH_TESTS(key_that_changes_size_leaves_no_old_copy),
        BOTH_TESTS(small_filter_hides_no_large_record),
        BOTH_TESTS(largest_small_item_makes_a_round_trip),
        BOTH_TESTS(invalidating_absent_keys_writes_nothing_and_spares_the_rest),
        BOTH_TESTS(extract_returns_the_record_and_removes_it_at_once),
        BOTH_TESTS(scan_visits_every_record_while_they_move),
        BOTH_TESTS(inserts_beyond_the_write_buffer_are_deferred),
        BOTH_TESTS(bad_settings_are_explained),
        BOTH_TESTS(defaults_suit_every_size),
    };

    return rig_run(tests, sizeof(tests) / sizeof(tests[0]), false);
}
