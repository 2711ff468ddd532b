/*
 * 2Q with hot, warm and cold queues, each in LRU order. New items are hot. Hot and warm items that age become
 * cold, and a cold item that is hit becomes warm. So a scan passes through without disturbing the warm ones.
 */
#include "daemon/policy/policy.h"

#define HOT_PERCENT 30
#define WARM_PERCENT 40

enum {
    COLD,
    HOT,
    WARM
};

static void keep_shares(struct policy *policy, struct policy_context *context)
{
    uint64_t count = policy_count(policy);

    policy_spill(policy, context, WARM, (uint32_t)(count * WARM_PERCENT / 100), COLD);
    policy_spill(policy, context, HOT, (uint32_t)(count * HOT_PERCENT / 100), COLD);
}

static void admit(struct policy *policy, struct policy_context *context, chunk_id id)
{
    policy_enqueue(policy, context, HOT, id);
    keep_shares(policy, context);
}

static void touch(struct policy *policy, struct policy_context *context, chunk_id id)
{
    policy_move(policy, context, node_at(context->nodes, id)->queue == HOT ? HOT : WARM, id);
    keep_shares(policy, context);
}

const struct policy_operations two_queue_policy = {
    .name = "2q", .queues_are_ranks = true, .admit = admit, .touch = touch, .evict = policy_pop_coldest};
