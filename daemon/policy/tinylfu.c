/*
 * TinyLFU and W-TinyLFU (Einziger, Friedman and Manes). New items wait in a small LRU window. The one that
 * leaves it takes the place of the main part's next victim only if the sketch says that its key is used more.
 * TinyLFU's main part is one LRU queue. W-TinyLFU's has a second, which protects items hit in the first.
 */
#include "daemon/policy/policy.h"

#define WINDOW_PERCENT 1
#define PROTECTED_PERCENT 80

enum {
    PROBATION,
    WINDOW,
    PROTECTED
};

static uint32_t window_size(const struct policy *policy)
{
    return 1 + (uint32_t)((uint64_t)policy_count(policy) * WINDOW_PERCENT / 100);
}

static unsigned frequency(const struct policy_context *context, chunk_id id)
{
    if (context->sketch.count == 0)
        return 0;
    return sketch_estimate(context->sketch, context->sketch_clock, context->hash_of(context->owner, id));
}

static void count_use(struct policy_context *context, chunk_id id)
{
    if (context->sketch.count > 0)
        sketch_add(context->sketch, context->sketch_clock, context->sketch_items,
                   context->hash_of(context->owner, id));
}

/* The window overflows only while nothing is being evicted, when there is room for all. */
static void admit(struct policy *policy, struct policy_context *context, chunk_id id)
{
    policy_enqueue(policy, context, WINDOW, id);
    policy_spill(policy, context, WINDOW, window_size(policy) + context->batch, PROBATION);
}

static void touch_in_place(struct policy *policy, struct policy_context *context, chunk_id id)
{
    count_use(context, id);
    policy_move(policy, context, node_at(context->nodes, id)->queue, id);
}

static void touch_and_protect(struct policy *policy, struct policy_context *context, chunk_id id)
{
    uint64_t main_size = policy_count(policy) - policy->queues[WINDOW].count;

    count_use(context, id);
    policy_move(policy, context, node_at(context->nodes, id)->queue == WINDOW ? WINDOW : PROTECTED, id);
    policy_spill(policy, context, PROTECTED, (uint32_t)(main_size * PROTECTED_PERCENT / 100), PROBATION);
}

static chunk_id evict(struct policy *policy, struct policy_context *context)
{
    struct node_list *window = &policy->queues[WINDOW];
    struct node_list *main_part = &policy->queues[policy->queues[PROBATION].count ? PROBATION : PROTECTED];

    if (main_part->count == 0)
        return list_pop(context->nodes, window);
    if (window->count < window_size(policy))
        return list_pop(context->nodes, main_part);

    chunk_id candidate = list_pop(context->nodes, window);

    if (frequency(context, candidate) <= frequency(context, main_part->oldest))
        return candidate;
    policy_enqueue(policy, context, PROBATION, candidate);
    return list_pop(context->nodes, main_part);
}

const struct policy_operations tinylfu_policy = {.name = "tinylfu",
                                                 .uses_sketch = true,
                                                 .queues_are_ranks = true,
                                                 .admit = admit,
                                                 .touch = touch_in_place,
                                                 .evict = evict};
const struct policy_operations w_tinylfu_policy = {.name = "w-tinylfu",
                                                   .uses_sketch = true,
                                                   .queues_are_ranks = true,
                                                   .admit = admit,
                                                   .touch = touch_and_protect,
                                                   .evict = evict};
