/* What each policy promises, without a daemon. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "daemon/policy/learning.h"
#include "tools/hcbench/simulate/model.h"
#include "tools/hcbench/workload/zipf.h"

#define IDS 200
#define BLOCKS 64

struct bench {
    struct node nodes[IDS];
    struct node_span span;
    struct node_span *spans[1];
    struct roster roster;
    struct worth worth;
    struct evidence evidence;
    struct history_block blocks[2 * BLOCKS];
    struct sketch_clock clock;
    struct node_table table;
    struct policy_context context;
    struct policy policy;
};

static uint64_t hash_of(void *context, chunk_id id)
{
    (void)context;
    return random_mix(id);
}

static void begin(struct bench *bench, enum policy_kind kind)
{
    memset(bench, 0, sizeof(*bench));
    bench->span = (struct node_span){bench->nodes + IDS, 1, IDS};
    bench->spans[0] = &bench->span;
    bench->table = (struct node_table){.spans = bench->spans, .span_count = 1, .shift = 31};
    bench->roster = (struct roster){.spans = bench->spans, .span_count = 1, .node_count = IDS};
    learning_begin(&bench->worth);
    bench->context = (struct policy_context){.nodes = &bench->table,
                                             .capacity = IDS,
                                             .roster = &bench->roster,
                                             .worth = &bench->worth,
                                             .ghosts = {bench->blocks, BLOCKS},
                                             .sketch = {bench->blocks + BLOCKS, BLOCKS},
                                             .sketch_clock = &bench->clock,
                                             .sketch_items = IDS,
                                             .hash_of = hash_of};
    policy_initialise(&bench->policy, kind);
}

static void admit(struct bench *bench, chunk_id id)
{
    node_at(&bench->table, id)->state = NODE_RESIDENT;
    worth_begin(&bench->worth, node_at(&bench->table, id), 100);
    policy_admit(&bench->policy, &bench->context, id);
    policy_recognise(&bench->policy, &bench->context, id, hash_of(NULL, id));
}

static chunk_id evict(struct bench *bench)
{
    chunk_id id = policy_evict(&bench->policy, &bench->context);

    if (id) {
        policy_remember(&bench->policy, &bench->context, hash_of(NULL, id),
                        node_at(&bench->table, id)->queue != 0);
        node_at(&bench->table, id)->state = 0;
    }
    return id;
}

static void scribble(void *bytes, size_t size, struct random *random)
{
    for (size_t i = 0; i < size; i++)
        ((unsigned char *)bytes)[i] = (unsigned char)random_next(random);
}

/* `held` says which ids the policy should have. */
static void act_at_random(struct bench *bench, bool *held, struct random *random)
{
    chunk_id id = 1 + (chunk_id)(random_next(random) % IDS);
    uint64_t choice = random_next(random) % 8;

    if (!held[id]) {
        admit(bench, id);
        held[id] = true;
    } else if (choice == 0) {
        policy_remove(&bench->policy, &bench->context, id);
        node_at(&bench->table, id)->state = 0;
        held[id] = false;
    } else if (choice < 4) {
        id = evict(bench);
        assert_true(bench->table.damaged || (id > 0 && id <= IDS && held[id]));
        held[id % (IDS + 1)] = false;
    } else {
        policy_touch(&bench->policy, &bench->context, id);
    }
}

static void every_policy_gives_back_exactly_its_ids_whatever_the_history_holds(void **state)
{
    static struct bench bench;
    struct random random = {1};

    (void)state;
    for (unsigned round = 0; round < 2 * POLICY_KIND_COUNT; round++) {
        bool held[IDS + 1] = {0};

        begin(&bench, round / 2);
        scribble(bench.blocks, sizeof(bench.blocks), &random);
        scribble(&bench.worth, sizeof(bench.worth), &random);
        scribble(&bench.clock, sizeof(bench.clock), &random);
        for (unsigned step = 0; step < 20000; step++) {
            bench.context.insertion_point = round % 2 * (step / 2000 % 4);
            act_at_random(&bench, held, &random);
        }
        for (chunk_id id; (id = evict(&bench)); held[id] = false)
            assert_true(held[id]);
        assert_null(memchr(held, true, sizeof(held)));
        assert_false(bench.table.damaged);
    }
}

static void every_list_notices_scribbled_nodes_and_returns(void **state)
{
    static struct bench bench;
    struct random random = {2};

    (void)state;
    for (unsigned round = 0; round < 20 * POLICY_KIND_COUNT; round++) {
        bool held[IDS + 1] = {0};

        begin(&bench, round % POLICY_KIND_COUNT);
        if (!policy_keeps_lists(&bench.policy))
            continue;
        bench.context.insertion_point = round % 3;
        for (chunk_id id = 1; id <= IDS; held[id++] = true)
            admit(&bench, id);
        scribble(bench.nodes, sizeof(bench.nodes), &random);
        for (unsigned step = 0; step < 1000; step++)
            act_at_random(&bench, held, &random);
        assert_true(bench.table.damaged);
    }
}

static void lru_inserts_at_its_insertion_point(void **state)
{
    static struct bench bench;

    (void)state;
    for (unsigned point = 0; point <= 3; point++) {
        unsigned ahead = 0;

        begin(&bench, POLICY_LRU);
        bench.context.insertion_point = point;
        for (chunk_id id = 1; id <= 129; id++)
            admit(&bench, id);
        while (evict(&bench) != 129)
            ahead++;
        assert_int_equal(ahead, 128 >> point);
    }
}

static void tick(struct bench *bench)
{
    learning_observe(&bench->evidence, &bench->worth, &bench->roster, IDS);
    learning_tick(&bench->evidence, &bench->worth, (struct history){0});
}

static void the_hand_passes_any_stretch_of_items_in_use(void **state)
{
    static struct bench bench;

    (void)state;
    begin(&bench, POLICY_ADAPTIVE);
    for (chunk_id id = 1; id <= IDS; id++)
        admit(&bench, id);
    for (unsigned round = 0; round < 1000; round++) {
        tick(&bench);
        for (chunk_id id = 1; id <= IDS - 3; id++)
            learning_note_use(&bench.evidence, &bench.worth, node_at(&bench.table, id));
        if (round < 3)
            continue;

        chunk_id victim = evict(&bench);

        assert_in_range(victim, IDS - 2, IDS);
        admit(&bench, victim);
    }
}

static void where_nothing_is_used_the_oldest_goes_first(void **state)
{
    static struct bench bench;

    (void)state;
    begin(&bench, POLICY_ADAPTIVE);
    bench.context.novelty = worth_of_novelty(1);
    for (chunk_id id = 1; id <= IDS; id++)
        admit(&bench, id);
    for (unsigned round = 0; round < 200 * IDS; round++) {
        chunk_id victim = evict(&bench);

        if (round > 100 * IDS)
            assert_in_range(worth_age(&bench.worth, node_at(&bench.table, victim)->used_at),
                            TICKS_PER_TURNOVER / 2, TICK_MASK);
        admit(&bench, victim);
        bench.evidence.events++;
        worth_note_entry(&bench.worth, 1.0f / IDS);
        if (worth_tick_is_due(&bench.worth))
            tick(&bench);
    }
}

static void a_ghost_gives_its_key_its_past_back_once(void **state)
{
    static struct bench bench;
    struct history ghosts = {bench.blocks, BLOCKS};
    struct node old = {0};
    struct node back = {0};
    struct node again = {0};

    (void)state;
    begin(&bench, POLICY_ADAPTIVE);
    for (unsigned uses = 0; uses < 2; uses++) {
        learning_note_use(&bench.evidence, &bench.worth, &old);
        tick(&bench);
    }
    learning_note_eviction(ghosts, hash_of(NULL, 1), &old);
    learning_recognise(&bench.evidence, &bench.worth, ghosts, hash_of(NULL, 1), &back);
    assert_true(worth_is_hotter(&back, &old));
    learning_recognise(&bench.evidence, &bench.worth, ghosts, hash_of(NULL, 1), &again);
    assert_false(worth_was_used(&again));
}

static void a_sketch_saturates_and_halves(void **state)
{
    struct history_block block = {0};
    struct history sketch = {&block, 1};
    struct sketch_clock clock = {0};

    (void)state;
    for (unsigned uses = 1; uses <= 20; uses++) {
        sketch_add(sketch, &clock, 100, UINT64_MAX);
        assert_int_equal(sketch_estimate(sketch, &clock, UINT64_MAX), uses < 15 ? uses : 15);
    }
    assert_int_equal(sketch_estimate(sketch, &clock, 0), 0);
    clock.epoch += 2;
    assert_int_equal(sketch_estimate(sketch, &clock, UINT64_MAX), 3);
}

static void add_lookup(struct recording *recording, uint64_t key)
{
    assert_int_equal(recording_add(recording, &(struct trace_request){.key = &key, .key_size = sizeof(key)}),
                     0);
}

static int64_t misses(const struct recording *recording, enum policy_kind kind)
{
    return model_misses(&(struct model){.recording = recording, .capacity = 1000, .counts_items = true},
                        kind);
}

static void the_default_keeps_up_with_w_tinylfu_when_frequency_counts(void **state)
{
    struct recording recording = {0};
    struct zipf zipf = zipf_make(50000, 0.8);
    struct random random = {3};

    (void)state;
    for (unsigned i = 0; i < 200000; i++)
        add_lookup(&recording, zipf_draw(&zipf, &random));
    assert_true(misses(&recording, POLICY_W_TINYLFU) < misses(&recording, POLICY_LRU) * 90 / 100);
    assert_true(misses(&recording, policy_by_name(DEFAULT_POLICY_NAME)) <
                misses(&recording, POLICY_W_TINYLFU) * 102 / 100);
    recording_free(&recording);
}

/* Keys are used a few times soon after they appear, and then never. */
static void the_default_keeps_up_with_lru_when_recency_counts(void **state)
{
    struct recording recording = {0};
    struct random random = {4};

    (void)state;
    for (unsigned i = 0; i < 200000; i++)
        add_lookup(&recording, i / 3 + random_next(&random) % 700);
    assert_true(misses(&recording, POLICY_LRU) < misses(&recording, POLICY_S3_FIFO) * 80 / 100);
    assert_in_range(misses(&recording, policy_by_name(DEFAULT_POLICY_NAME)), 0,
                    misses(&recording, POLICY_LRU) * 105 / 100);
    recording_free(&recording);
}

/* LRU never hits here, and the best that any policy can do is to keep two thirds. */
static void the_default_keeps_part_of_a_loop_that_does_not_fit(void **state)
{
    struct recording recording = {0};
    struct model model = {&recording, 2000, true, 0};

    (void)state;
    for (uint64_t i = 0; i < 300000; i++)
        add_lookup(&recording, i % 3000);
    assert_int_equal(model_misses(&model, POLICY_LRU), 300000);
    assert_in_range(model_misses(&model, policy_by_name(DEFAULT_POLICY_NAME)), 100000, 130000);
    recording_free(&recording);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_policy_gives_back_exactly_its_ids_whatever_the_history_holds),
        cmocka_unit_test(every_list_notices_scribbled_nodes_and_returns),
        cmocka_unit_test(lru_inserts_at_its_insertion_point),
        cmocka_unit_test(the_hand_passes_any_stretch_of_items_in_use),
        cmocka_unit_test(where_nothing_is_used_the_oldest_goes_first),
        cmocka_unit_test(the_default_keeps_part_of_a_loop_that_does_not_fit),
        cmocka_unit_test(a_ghost_gives_its_key_its_past_back_once),
        cmocka_unit_test(a_sketch_saturates_and_halves),
        cmocka_unit_test(the_default_keeps_up_with_w_tinylfu_when_frequency_counts),
        cmocka_unit_test(the_default_keeps_up_with_lru_when_recency_counts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
