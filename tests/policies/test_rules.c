/* What each policy promises, without a daemon. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>

#include <cmocka.h>

#include "tools/hcbench/simulate/model.h"
#include "tools/hcbench/workload/zipf.h"

#define IDS 200
#define BLOCKS 64

struct bench {
    struct node nodes[IDS + 1];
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
    bench->table = node_table_over(bench->nodes, IDS);
    bench->context = (struct policy_context){.nodes = &bench->table,
                                             .capacity = IDS,
                                             .ghosts = {bench->blocks, BLOCKS},
                                             .sketch = {bench->blocks + BLOCKS, BLOCKS},
                                             .sketch_clock = &bench->clock,
                                             .sketch_items = IDS,
                                             .hash_of = hash_of};
    policy_initialise(&bench->policy, kind);
}

static void admit(struct bench *bench, chunk_id id)
{
    policy_admit(&bench->policy, &bench->context, id);
    policy_recognise(&bench->policy, &bench->context, id, hash_of(NULL, id));
}

static chunk_id evict(struct bench *bench)
{
    chunk_id id = policy_evict(&bench->policy, &bench->context);

    if (id)
        policy_remember(&bench->policy, &bench->context, hash_of(NULL, id),
                        node_at(&bench->table, id)->queue);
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

static void every_policy_notices_scribbled_nodes_and_returns(void **state)
{
    static struct bench bench;
    struct random random = {2};

    (void)state;
    for (unsigned round = 0; round < 20 * POLICY_KIND_COUNT; round++) {
        bool held[IDS + 1] = {0};

        begin(&bench, round % POLICY_KIND_COUNT);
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

static void a_hit_within_the_refresh_time_does_not_promote(void **state)
{
    static struct bench bench;

    (void)state;
    begin(&bench, POLICY_LRU);
    bench.context.refresh_seconds = 60;
    bench.context.now = UINT16_MAX - 5;
    for (chunk_id id = 1; id <= 3; id++)
        admit(&bench, id);
    bench.context.now += 59;
    policy_touch(&bench.policy, &bench.context, 1);
    bench.context.now++;
    policy_touch(&bench.policy, &bench.context, 2);
    assert_int_equal(evict(&bench), 1);
    assert_int_equal(evict(&bench), 3);
}

static void a_ghost_tells_once_how_long_ago_its_key_left(void **state)
{
    static struct bench bench;

    (void)state;
    begin(&bench, POLICY_FIFO);
    for (chunk_id id = 1; id <= 50; id++) {
        admit(&bench, id);
        evict(&bench);
    }
    policy_admit(&bench.policy, &bench.context, 20);
    assert_int_equal(policy_recognise(&bench.policy, &bench.context, 20, hash_of(NULL, 20)), 30);
    assert_int_equal(policy_recognise(&bench.policy, &bench.context, 20, hash_of(NULL, 20)),
                     POLICY_NEVER_SEEN);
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_policy_gives_back_exactly_its_ids_whatever_the_history_holds),
        cmocka_unit_test(every_policy_notices_scribbled_nodes_and_returns),
        cmocka_unit_test(lru_inserts_at_its_insertion_point),
        cmocka_unit_test(a_hit_within_the_refresh_time_does_not_promote),
        cmocka_unit_test(a_ghost_tells_once_how_long_ago_its_key_left),
        cmocka_unit_test(a_sketch_saturates_and_halves),
        cmocka_unit_test(the_default_keeps_up_with_w_tinylfu_when_frequency_counts),
        cmocka_unit_test(the_default_keeps_up_with_lru_when_recency_counts),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
