/*
 * S3-FIFO (Yang and others, SOSP 2023).
 *
 * New items enter a small queue. Those that are hit there, and keys that return soon after their eviction, go
 * to the main queue, which sends an item round again for each hit that it has saved up. A hit only counts, so
 * it moves nothing.
 */
#include "daemon/policy/policy.h"

#define MAX_USES 3
#define SMALL_SHARE 0.1f
#define USES_TO_PROMOTE 2

enum {
    SMALL,
    MAIN
};

static void admit(struct policy *policy, struct policy_context *context, chunk_id id)
{
    policy_enqueue(policy, context, SMALL, id);
}

static void touch(struct policy *policy, struct policy_context *context, chunk_id id)
{
    struct node *node = node_at(context->nodes, id);

    (void)policy;
    if (node->uses < MAX_USES)
        node->uses++;
}

static chunk_id evict(struct policy *policy, struct policy_context *context)
{
    uint32_t small_size = (uint32_t)(SMALL_SHARE * (float)policy_count(policy));

    /* Evictions come a batch ahead of admissions, and would otherwise leave new items no time at all. */
    if (small_size < context->batch)
        small_size = context->batch;
    for (unsigned step = 0;; step++) {
        bool from_small = policy->queues[SMALL].count > small_size || policy->queues[MAIN].count == 0;
        chunk_id id = list_pop(context->nodes, &policy->queues[from_small ? SMALL : MAIN]);

        if (id == 0)
            return 0;

        struct node *node = node_at(context->nodes, id);

        if (node->uses < (from_small ? USES_TO_PROMOTE : 1) || step == POLICY_MAX_STEPS)
            return id;
        node->uses = from_small ? 0 : (node->uses - 1u) % 4;
        policy_enqueue(policy, context, MAIN, id);
    }
}

static void welcome_back(struct policy *policy, struct policy_context *context, chunk_id id,
                         bool was_promoted, uint64_t distance)
{
    if (!was_promoted && (float)distance < (1 - SMALL_SHARE) * (float)policy_count(policy))
        policy_move(policy, context, MAIN, id);
}

const struct policy_operations s3_fifo_policy = {.name = "s3-fifo",
                                                 .uses_ghosts = true,
                                                 .queues_are_ranks = true,
                                                 .admit = admit,
                                                 .touch = touch,
                                                 .evict = evict,
                                                 .welcome_back = welcome_back};
