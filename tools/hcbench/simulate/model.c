#include "tools/hcbench/simulate/model.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/policy/learning.h"
#include "tools/hcbench/workload/random.h"

#define SPAN_SHIFT 5
#define SPAN_NODES (1u << SPAN_SHIFT)
#define CLASSES_PER_DOUBLING 4
#define CLASS_COUNT (32 * CLASSES_PER_DOUBLING + 1)

/* Where the daemon has a run of chunks, this has only their nodes, and the key that each stands for. */
struct shelf {
    struct node_span span;
    struct node nodes[SPAN_NODES];
    uint32_t keys[SPAN_NODES];
};

/* The default policy weighs items by their class's size. The others take all items as one class. */
struct model_class {
    struct roster roster;
    struct node_list free;
    uint32_t items;
    float size;
};

struct resident {
    chunk_id id; /* 0 while the key is absent */
    uint32_t weight;
};

struct simulator {
    const struct model *model;
    struct policy policy;
    struct policy_context context;
    struct node_table table;
    struct worth worth;
    struct evidence evidence;
    struct history ghosts;
    struct model_class classes[CLASS_COUNT];
    unsigned least_class, most_class; /* of those that have been used */
    struct resident *residents;       /* by key */
    uint32_t items;
    uint64_t used;
};

static uint32_t *key_of(const struct simulator *simulator, chunk_id id)
{
    return &((struct shelf *)simulator->table.spans[id >> SPAN_SHIFT])->keys[id % SPAN_NODES];
}

static uint64_t hash_of(void *simulator, chunk_id id)
{
    return random_mix(*key_of(simulator, id));
}

static struct model_class *class_of(struct simulator *simulator, uint32_t weight)
{
    bool by_size = !policy_keeps_lists(&simulator->policy);
    unsigned number = by_size ? (unsigned)lroundf(log2f((float)weight) * CLASSES_PER_DOUBLING) : 0;

    simulator->least_class = number < simulator->least_class ? number : simulator->least_class;
    simulator->most_class = number > simulator->most_class ? number : simulator->most_class;
    simulator->classes[number].size = exp2f((float)number / CLASSES_PER_DOUBLING);
    return &simulator->classes[number];
}

static int add_shelf(struct simulator *simulator, struct model_class *class)
{
    struct node_table *table = &simulator->table;
    struct node_span **spans = reallocarray(table->spans, table->span_count + 1, sizeof *spans);
    struct shelf *shelf = spans ? calloc(1, sizeof *shelf) : NULL;

    table->spans = spans ? spans : table->spans;
    if (!shelf)
        return -ENOMEM;
    shelf->span = (struct node_span){shelf->nodes + SPAN_NODES, table->span_count << SPAN_SHIFT, SPAN_NODES};
    table->spans[table->span_count++] = &shelf->span;
    for (uint32_t rank = shelf->span.first_id == 0; rank < SPAN_NODES; rank++)
        list_push(table, &class->free, shelf->span.first_id + rank);
    return roster_add(&class->roster, &shelf->span);
}

/* The policy has let go of it. */
static void drop(struct simulator *simulator, uint32_t key)
{
    struct resident *resident = &simulator->residents[key];
    struct model_class *class = class_of(simulator, resident->weight);

    node_at(&simulator->table, resident->id)->state = 0;
    list_push(&simulator->table, &class->free, resident->id);
    class->items--;
    simulator->items--;
    simulator->used -= resident->weight;
    resident->id = 0;
}

static int novelty_of(const struct simulator *simulator, const struct model_class *class)
{
    return worth_of_novelty(class->size * (float)simulator->items / (float)simulator->used);
}

static struct model_class *cheapest_class(struct simulator *simulator)
{
    struct model_class *cheapest = NULL;
    float least = INFINITY;

    for (unsigned number = simulator->least_class; number <= simulator->most_class; number++) {
        struct model_class *class = &simulator->classes[number];
        const struct appraisal *appraisal = &class->roster.appraisal;

        if (class->items == 0)
            continue;
        if (!roster_is_appraised(&class->roster, &simulator->worth, 0))
            roster_appraise(&class->roster, &simulator->worth, novelty_of(simulator, class));
        if (appraisal->victim_worth / class->size < least) {
            least = appraisal->victim_worth / class->size;
            cheapest = class;
        }
    }
    return cheapest;
}

static void evict(struct simulator *simulator)
{
    struct policy_context *context = &simulator->context;

    if (!policy_keeps_lists(&simulator->policy)) {
        struct model_class *class = cheapest_class(simulator);

        context->roster = &class->roster;
        context->novelty = novelty_of(simulator, class);
    }

    chunk_id victim = policy_evict(&simulator->policy, context);
    const struct node *node = node_at(&simulator->table, victim);

    policy_remember(&simulator->policy, context, hash_of(simulator, victim), node->queue != 0);
    learning_note_eviction(simulator->ghosts, hash_of(simulator, victim), node);
    drop(simulator, *key_of(simulator, victim));
}

static void tick(struct simulator *simulator)
{
    for (unsigned number = simulator->least_class; number <= simulator->most_class; number++)
        learning_observe(&simulator->evidence, &simulator->worth, &simulator->classes[number].roster,
                         (uint64_t)simulator->table.span_count * SPAN_NODES);
    learning_tick(&simulator->evidence, &simulator->worth, simulator->ghosts);
}

static void note_entry(struct simulator *simulator, chunk_id id, uint32_t weight)
{
    struct node *node = node_at(&simulator->table, id);

    worth_begin(&simulator->worth, node, weight);
    learning_recognise(&simulator->evidence, &simulator->worth, simulator->ghosts, hash_of(simulator, id),
                       node);
    simulator->evidence.events++;
    worth_note_entry(&simulator->worth, (float)weight / (float)simulator->model->capacity);
    if (worth_tick_is_due(&simulator->worth) && !policy_keeps_lists(&simulator->policy))
        tick(simulator);
}

static int store(struct simulator *simulator, const struct recorded_request *request, const struct node *old)
{
    struct policy_context *context = &simulator->context;
    uint32_t weight = model_weight(simulator->model, request);
    struct model_class *class = class_of(simulator, weight);

    if (weight > simulator->model->capacity)
        return 0;
    while (simulator->used + weight > simulator->model->capacity)
        evict(simulator);
    if (class->free.count == 0 && add_shelf(simulator, class) < 0)
        return -ENOMEM;

    chunk_id id = list_pop(&simulator->table, &class->free);
    struct node *node = node_at(&simulator->table, id);

    node->state = NODE_RESIDENT;
    *key_of(simulator, id) = request->key;
    simulator->residents[request->key] = (struct resident){id, weight};
    simulator->used += weight;
    context->sketch_items = ++simulator->items;
    class->items++;
    policy_admit(&simulator->policy, context, id);
    if (old) {
        policy_inherit(&simulator->policy, context, id, old);
        worth_copy(node, old);
        learning_note_use(&simulator->evidence, &simulator->worth, node);
    } else {
        note_entry(simulator, id, weight);
    }
    policy_recognise(&simulator->policy, context, id, hash_of(simulator, id));
    return 0;
}

/* Returns 1 for a miss, or -ENOMEM. */
static int serve(struct simulator *simulator, const struct recorded_request *request)
{
    chunk_id id = simulator->residents[request->key].id;
    struct node old = {0};

    if (request->operation == TRACE_GET && id != 0) {
        policy_touch(&simulator->policy, &simulator->context, id);
        learning_note_use(&simulator->evidence, &simulator->worth, node_at(&simulator->table, id));
        return 0;
    }
    if (request->operation == TRACE_GET)
        return recording_fills(simulator->model->recording, request) && store(simulator, request, NULL) < 0
                   ? -ENOMEM
                   : 1;
    if (id != 0) {
        old = *node_at(&simulator->table, id);
        policy_remove(&simulator->policy, &simulator->context, id);
        drop(simulator, request->key);
    }
    return request->operation == TRACE_SET ? store(simulator, request, id != 0 ? &old : NULL) : 0;
}

static int64_t replay(struct simulator *simulator)
{
    const struct recording *recording = simulator->model->recording;
    int64_t misses = 0;

    for (size_t i = 0; i < recording->count; i++) {
        int result = serve(simulator, &recording->requests[i]);

        if (result < 0)
            return result;
        misses += result;
    }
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

static void begin(struct simulator *simulator, enum policy_kind kind, struct history history)
{
    struct policy_context *context = &simulator->context;

    simulator->table.shift = SPAN_SHIFT;
    simulator->least_class = CLASS_COUNT;
    context->nodes = &simulator->table;
    context->insertion_point = simulator->model->insertion_point;
    context->capacity = simulator->model->recording->keys;
    context->worth = &simulator->worth;
    context->hash_of = hash_of;
    context->owner = simulator;
    policy_initialise(&simulator->policy, kind);
    learning_begin(&simulator->worth);
    if (policy_table[kind]->uses_sketch)
        context->sketch = history;
    else if (policy_table[kind]->uses_ghosts)
        context->ghosts = history;
    else if (!policy_keeps_lists(&simulator->policy))
        simulator->ghosts = history;
}

static void end(struct simulator *simulator)
{
    for (uint32_t i = 0; i < simulator->table.span_count; i++)
        free(simulator->table.spans[i]);
    for (unsigned number = 0; number < CLASS_COUNT; number++)
        roster_free(&simulator->classes[number].roster);
    free(simulator->table.spans);
    free(simulator->residents);
}

int64_t model_misses(const struct model *model, enum policy_kind kind)
{
    uint32_t count = history_blocks(model);
    struct history_block *blocks = aligned_alloc(sizeof *blocks, count * sizeof *blocks);
    struct sketch_clock clock = {0};
    struct simulator simulator = {
        .model = model,
        .context.sketch_clock = &clock,
        .residents = calloc(model->recording->keys + 1, sizeof(struct resident)),
    };
    int64_t misses = -ENOMEM;

    if (blocks && simulator.residents) {
        begin(&simulator, kind, (struct history){memset(blocks, 0, count * sizeof *blocks), count});
        misses = replay(&simulator);
    }
    end(&simulator);
    free(blocks);
    return misses;
}
