#include "tools/hcbench/simulate/model.h"

#include "tools/hcbench/workload/random.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

struct run {
    const struct model *model;
    struct policy policy;
    struct policy_context context;
    uint32_t *weights; /* by key; 0 while it is absent */
    uint64_t used;
};

static uint64_t hash_of(void *context, chunk_id id)
{
    (void)context;
    return random_mix(id);
}

static void drop(struct run *run, chunk_id id)
{
    run->used -= run->weights[id];
    run->weights[id] = 0;
}

static void store(struct run *run, const struct recorded_request *request, const struct node *old)
{
    struct policy_context *context = &run->context;
    uint32_t weight = model_weight(run->model, request);
    if (weight > run->model->capacity)
        return;
    while (run->used + weight > run->model->capacity) {
        chunk_id victim = policy_evict(&run->policy, context);
        policy_remember(&run->policy, context, hash_of(NULL, victim), node_at(context->nodes, victim)->queue);
        drop(run, victim);
    }
    run->used += weight;
    run->weights[request->key] = weight;
    policy_admit(&run->policy, context, request->key);
    if (old)
        policy_inherit(&run->policy, context, request->key, old);
    context->sketch_items = policy_count(&run->policy);
    policy_recognise(&run->policy, context, request->key, hash_of(NULL, request->key));
}

/* Returns whether it is a miss. */
static bool serve(struct run *run, const struct recorded_request *request)
{
    bool present = run->weights[request->key] > 0;
    if (request->operation == TRACE_GET) {
        if (present)
            policy_touch(&run->policy, &run->context, request->key);
        else if (recording_fills(run->model->recording, request))
            store(run, request, NULL);
        return !present;
    }
    struct node old = *node_at(run->context.nodes, request->key);
    if (present) {
        policy_remove(&run->policy, &run->context, request->key);
        drop(run, request->key);
    }
    if (request->operation == TRACE_SET)
        store(run, request, present ? &old : NULL);
    return false;
}

static int64_t replay(struct run *run)
{
    const struct recording *recording = run->model->recording;
    int64_t misses = 0;
    for (size_t i = 0; i < recording->count; i++)
        misses += serve(run, &recording->requests[i]);
    return misses;
}

/* Enough that ghosts and counts are not crowded out: half a block for each item that fits. */
static uint32_t history_blocks(const struct model *model)
{
    const struct recording *recording = model->recording;
    double total = model->counts_items ? recording->keys : (double)recording->bytes + 1;
    double share = (double)model->capacity / total;
    return (uint32_t)(recording->keys * (share < 1 ? share : 1) / 2) + 64;
}

int64_t model_misses(const struct model *model, enum policy_kind kind)
{
    uint32_t keys = model->recording->keys;
    uint32_t count = history_blocks(model);
    struct history_block *blocks = aligned_alloc(sizeof *blocks, count * sizeof *blocks);
    struct node *nodes = calloc(keys + 1, sizeof *nodes);
    struct run run = {.model = model, .weights = calloc(keys + 1, sizeof *run.weights)};
    int64_t misses = -ENOMEM;
    if (blocks && nodes && run.weights) {
        struct node_table table = node_table_over(nodes, keys);
        struct sketch_clock clock = {0};
        run.context = (struct policy_context){.nodes = &table,
                                              .insertion_point = model->insertion_point,
                                              .capacity = keys,
                                              .sketch_clock = &clock,
                                              .hash_of = hash_of};
        *(policy_table[kind]->uses_sketch ? &run.context.sketch : &run.context.ghosts) =
            (struct history){memset(blocks, 0, count * sizeof *blocks), count};
        policy_initialise(&run.policy, kind);
        misses = replay(&run);
    }
    free(run.weights);
    free(nodes);
    free(blocks);
    return misses;
}
