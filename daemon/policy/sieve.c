/*
 * SIEVE (Zhang and others, NSDI 2024). A hand moves from the oldest item to the newest and starts again. It
 * evicts those not hit since it last came by, and leaves the others where they are.
 *
 * The items ahead of the hand are one queue and those behind it another, so no removal has to mind the hand.
 */
#include "daemon/policy/policy.h"

static void admit(struct policy *policy, struct policy_context *context, chunk_id id)
{
    policy_enqueue(policy, context, policy->first_queue, id);
}

static void touch(struct policy *policy, struct policy_context *context, chunk_id id)
{
    (void)policy;
    node_at(context->nodes, id)->uses = 1;
}

static void wrap_if_at_end(struct policy *policy)
{
    if (policy->queues[policy->first_queue].count == 0)
        policy->first_queue = !policy->first_queue;
}

static chunk_id evict(struct policy *policy, struct policy_context *context)
{
    for (unsigned step = 0;; step++) {
        wrap_if_at_end(policy);

        chunk_id id = list_pop(context->nodes, &policy->queues[policy->first_queue]);

        if (id == 0 || node_at(context->nodes, id)->uses == 0 || step == POLICY_MAX_STEPS) {
            wrap_if_at_end(policy);
            return id;
        }
        node_at(context->nodes, id)->uses = 0;
        policy_enqueue(policy, context, !policy->first_queue, id);
    }
}

const struct policy_operations sieve_policy = {
    .name = "sieve", .admit = admit, .touch = touch, .evict = evict};
