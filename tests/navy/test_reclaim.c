/* Eviction, against a plain model: a table of each key's current version. */
#include <errno.h>
#include <stdlib.h>

#include "tests/navy/rig.h"

#define KEYS 3000
#define PENDING 64

struct model {
    struct rig *rig;
    uint64_t seed;
    uint32_t largest;
    uint64_t last_version;
    bool reinserted;        /* counters do not outlive the memory */
    uint64_t current[KEYS]; /* 0 if absent */
    struct answer pending[PENDING];
    unsigned pending_count;
};

/* Must follow every poll, since an answer is judged by the model as it stood then. */
static void judge_answers(struct model *model)
{
    for (unsigned i = 0; i < model->pending_count; i++) {
        struct answer *answer = &model->pending[i];

        if (answer->version != 0)
            assert_int_equal(answer->version, model->current[answer->wanted.id]);
        answer->version = 0;
    }
}

static void finish_lookups(struct model *model)
{
    for (unsigned i = 0; i < model->pending_count; i++)
        rig_await(&model->pending[i]);
    judge_answers(model);
    model->pending_count = 0;
}

static void insert(struct model *model, uint32_t id)
{
    uint32_t limit = rig_random(&model->seed, 8) == 0 ? model->largest : model->largest / 32;
    struct item item = {.id = id, .version = ++model->last_version, .size = rig_random(&model->seed, limit)};

    model->current[id] = 0;
    assert_int_equal(rig_insert(model->rig, item), 0);
    judge_answers(model);
    model->current[id] = item.version;
}

static void restart(struct model *model)
{
    uint32_t way = rig_random(&model->seed, 3);

    finish_lookups(model);
    model->reinserted |= rig_number(model->rig, "reinsertions") > 0;
    if (way == 0)
        rig_close(model->rig);
    else
        rig_seal_and_close(model->rig, way == 1 ? 0 : model->seed);
    rig_open(model->rig, way < 2, model->seed, way == 0 ? "recovered" : way == 1 ? "resumed" : "loaded");
}

static void act(struct model *model)
{
    uint32_t id = rig_random(&model->seed, rig_random(&model->seed, 2) ? KEYS : 20);
    uint32_t choice = rig_random(&model->seed, 4000);

    if (choice < 2400) {
        insert(model, id);
    } else if (choice < 2600) {
        rig_invalidate(model->rig, id);
        model->current[id] = 0;
    } else if (choice < 3600) {
        if (model->pending_count == PENDING)
            finish_lookups(model);
        rig_ask(model->rig, (struct item){.id = id}, &model->pending[model->pending_count++]);
    } else if (choice < 3999) {
        navy_poll(model->rig->navy);
        judge_answers(model);
    } else {
        restart(model);
    }
}

/* Every key is current or absent, and the filter shows all that the index holds. */
static void audit(struct model *model)
{
    struct answer *answers = rig_survey(model->rig, 0, KEYS);

    for (uint32_t id = 0; id < KEYS; id++) {
        if (answers[id].version != 0)
            assert_int_equal(answers[id].version, model->current[id]);
        if (navy_may_contain(model->rig->navy, rig_hash(answers[id].wanted)))
            assert_true(rig_filter_has(model->rig, rig_hash(answers[id].wanted)));
    }
    free(answers);
    assert_int_equal(rig_number(model->rig, "lost.corrupt"), 0);
    assert_true(rig_number(model->rig, "items") > 0);
}

static void run_model(struct rig *rig, uint64_t seed, uint32_t largest)
{
    struct model model = {.rig = rig, .seed = seed, .largest = largest};

    rig->config.write_buffer_size = 3 * MIB;
    rig->test = &model;
    rig_open(rig, false, 0, "cold");
    for (unsigned i = 0; i < 20000; i++) {
        navy_watch_departures(rig->navy, rig->departed && i / 3000 % 2);
        act(&model);
    }
    finish_lookups(&model);
    audit(&model);
    assert_int_equal(model.reinserted || rig_number(rig, "reinsertions") > 0,
                     rig->config.reinsertion_hits > 0);
    rig->test = NULL;
}

static void no_stale_value_while_regions_turn_over(void **state)
{
    run_model(*state, 1, 64 * KIB);
}

static void no_stale_value_with_many_small_regions(void **state)
{
    struct rig *rig = *state;

    rig->config.max_value_size = 60 * KIB;
    rig->config.region_size = 64 * KIB;
    run_model(rig, 2, 60 * KIB);
}

static void no_stale_value_with_two_regions(void **state)
{
    struct rig *rig = *state;

    rig->config.region_size = 7 * MIB;
    run_model(rig, 3, 64 * KIB);
}

static void no_stale_value_while_the_index_is_full(void **state)
{
    struct rig *rig = *state;

    rig->config.index_items = 1024;
    run_model(rig, 4, 8 * KIB);
}

static bool check_departure(void *context, const struct navy_record *record, struct navy_buffer *buffer,
                            enum navy_departure why, bool can_wait)
{
    struct model *model = ((struct rig *)context)->test;
    struct item item = rig_identify(record);

    assert_non_null(buffer);
    assert_int_equal(why, NAVY_DEPARTURE_EVICTED);
    assert_int_equal(item.version, model->current[item.id]);
    return !can_wait || rig_random(&model->seed, 1000) > 0;
}

static void run_reinserting_model(struct rig *rig, enum navy_eviction eviction, uint64_t seed,
                                  uint32_t largest)
{
    rig->config.eviction = eviction;
    rig->config.reinsertion_hits = 1;
    rig->departed = check_departure;
    run_model(rig, seed, largest);
}

static void no_stale_value_with_reinsertion_and_lru(void **state)
{
    run_reinserting_model(*state, NAVY_EVICT_LRU, 5, 64 * KIB);
}

static void no_stale_value_with_reinsertion_and_small_segmented_regions(void **state)
{
    struct rig *rig = *state;

    rig->config.max_value_size = 60 * KIB;
    rig->config.region_size = 64 * KIB;
    run_reinserting_model(rig, NAVY_EVICT_SEGMENTED_FIFO, 6, 60 * KIB);
}

static void no_stale_value_with_reinsertion_and_two_regions(void **state)
{
    ((struct rig *)*state)->config.region_size = 7 * MIB;
    run_reinserting_model(*state, NAVY_EVICT_FIFO, 7, 64 * KIB);
}

static void no_stale_value_with_reinsertion_and_a_full_index(void **state)
{
    ((struct rig *)*state)->config.index_items = 1024;
    run_reinserting_model(*state, NAVY_EVICT_SEGMENTED_FIFO, 8, 8 * KIB);
}

static void nothing_is_lost_while_there_is_room(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 1800, 1, 8000);
    assert_int_equal(rig_count(rig, 0, 1800, 1), 1800);
}

static void oldest_go_first_and_each_is_counted(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 6000, 1, 8000);
    assert_int_equal(rig_count(rig, 0, 4000, 1), 0);
    assert_int_equal(rig_count(rig, 4300, 6000, 1), 1700);
    assert_int_equal(rig_number(rig, "items") + rig_number(rig, "lost.evicted"), 6000);
    assert_int_equal(rig_lost(rig), rig_number(rig, "lost.evicted"));
}

static void tiny_records_that_fill_the_index_are_all_accepted(void **state)
{
    struct rig *rig = *state;

    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 60000, 1, 1);
    rig_settle(rig);
    assert_true(rig_number(rig, "lost.index_full") > 0);
    assert_int_equal(rig_number(rig, "items") + rig_lost(rig), 60000);
    assert_int_equal(rig_count(rig, 59000, 60000, 1), 1000);
}

/* Regions of eight records, three to a batch. The first has two, and is read on eviction if one is hit. */
static void start_small_regions(struct rig *rig)
{
    rig->config.max_value_size = 60 * KIB;
    rig->config.region_size = 64 * KIB;
    rig->config.eviction = NAVY_EVICT_FIFO;
    rig->config.reinsertion_hits = 2;
    rig_open(rig, false, 0, "cold");
    rig_fill(rig, 0, 2, 1, 8000);
    rig_settle(rig);
}

static void evict_first_region_after_a_hit(struct rig *rig)
{
    assert_int_equal(rig_version(rig, 0), 1);
    rig_fill(rig, 100, 200, 1, 8000);
    rig_settle(rig); /* a region that is still being written cannot join a batch */
    rig_fill(rig, 200, 2400, 1, 8000);
    assert_int_equal(rig_count(rig, 0, 130, 1), 0);
}

static void gap_left_by_a_kill_is_not_counted_as_damage(void **state)
{
    struct rig *rig = *state;

    start_small_regions(rig);
    rig_fill(rig, 2, 10, 1, 8000); /* closes the first region's last buffer, which no poll gets to write */
    rig_close(rig);
    rig_open(rig, true, 0, "recovered");
    assert_int_equal(rig_number(rig, "lost.unwritten"), 8);
    evict_first_region_after_a_hit(rig);
    assert_int_equal(rig_number(rig, "lost.corrupt"), 0);
}

static void damage_in_one_victim_is_not_counted_against_its_batch(void **state)
{
    struct rig *rig = *state;

    start_small_regions(rig);
    rig_flip_bit(rig, rig->plan.state_size + 12000, 0); /* in the second record */
    evict_first_region_after_a_hit(rig);
    assert_int_equal(rig_number(rig, "lost.corrupt"), 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        RIG_TEST(no_stale_value_while_regions_turn_over),
        RIG_TEST(no_stale_value_with_many_small_regions),
        RIG_TEST(no_stale_value_with_two_regions),
        RIG_TEST(no_stale_value_while_the_index_is_full),
        RIG_TEST(no_stale_value_with_reinsertion_and_lru),
        RIG_TEST(no_stale_value_with_reinsertion_and_small_segmented_regions),
        RIG_TEST(no_stale_value_with_reinsertion_and_two_regions),
        RIG_TEST(no_stale_value_with_reinsertion_and_a_full_index),
        RIG_TEST(nothing_is_lost_while_there_is_room),
        RIG_TEST(oldest_go_first_and_each_is_counted),
        RIG_TEST(tiny_records_that_fill_the_index_are_all_accepted),
        RIG_TEST(gap_left_by_a_kill_is_not_counted_as_damage),
        RIG_TEST(damage_in_one_victim_is_not_counted_against_its_batch),
    };

    return rig_run(tests, sizeof(tests) / sizeof(tests[0]), false);
}
