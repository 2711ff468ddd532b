/*
 * S3-FIFO (Yang and others, SOSP 2023), and the adaptive policy that is built on it.
 *
 * New items enter a small queue. Those that are hit there, and keys that return soon after their eviction, go
 * to the main queue, which sends an item round again for each hit that it has saved up. A hit only counts, so
 * it moves nothing.
 *
 * S3-FIFO gives the small queue a tenth of the items. The adaptive policy climbs towards the best share: a
 * key that returns, and that its queue would have kept with a little more room, moves one item's room to that
 * queue. The share rests where room is worth the same in both. With a large share the policy favours recency,
 * and with a small one frequency.
 */
#include "daemon/policy/policy.h"

#define MAX_USES 3
#define SMALL_SHARE 0.1f
#define S3_FIFO_USES_TO_PROMOTE 2
#define ADAPTIVE_USES_TO_PROMOTE 1
#define LEAST_SMALL_SHARE 0.01f
#define MOST_SMALL_SHARE 0.9f
#define LITTLE_MORE_ROOM 0.1f /* as a share of all the items */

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

static chunk_id evict(struct policy *policy, struct policy_context *context, float small_share,
                      unsigned uses_to_promote)
{
    uint32_t small_size = (uint32_t)(small_share * (float)policy_count(policy));

    /* Evictions come a batch ahead of admissions, and would otherwise leave new items no time at all. */
    if (small_size < context->batch)
        small_size = context->batch;
    for (unsigned step = 0;; step++) {
        bool from_small = policy->queues[SMALL].count > small_size || policy->queues[MAIN].count == 0;
        chunk_id id = list_pop(context->nodes, &policy->queues[from_small ? SMALL : MAIN]);

        if (id == 0)
            return 0;

        struct node *node = node_at(context->nodes, id);

        if (node->uses < (from_small ? uses_to_promote : 1) || step == POLICY_MAX_STEPS)
            return id;
        node->uses = from_small ? 0 : (node->uses - 1u) % 16;
        policy_enqueue(policy, context, MAIN, id);
    }
}

static chunk_id evict_fixed(struct policy *policy, struct policy_context *context)
{
    return evict(policy, context, SMALL_SHARE, S3_FIFO_USES_TO_PROMOTE);
}

static void welcome_fixed(struct policy *policy, struct policy_context *context, chunk_id id,
                          bool was_promoted, uint64_t distance)
{
    if (!was_promoted && (float)distance < (1 - SMALL_SHARE) * (float)policy_count(policy))
        policy_move(policy, context, MAIN, id);
}

static float clamp(float value, float least, float most)
{
    return value < least ? least : value > most ? most : value;
}

static chunk_id evict_adaptive(struct policy *policy, struct policy_context *context)
{
    chunk_id id = evict(policy, context, SMALL_SHARE + policy->small_bias, ADAPTIVE_USES_TO_PROMOTE);

    if (id != 0) {
        float from_main = node_at(context->nodes, id)->queue == MAIN;

        policy->main_evictions += (from_main - policy->main_evictions) / (float)(policy_count(policy) + 1);
    }
    return id;
}

static void welcome_adaptive(struct policy *policy, struct policy_context *context, chunk_id id,
                             bool was_promoted, uint64_t distance)
{
    float count = (float)policy_count(policy);
    float distance_in_queue =
        (float)distance * (was_promoted ? policy->main_evictions : 1 - policy->main_evictions);

    if (distance_in_queue < LITTLE_MORE_ROOM * count)
        policy->small_bias = clamp(policy->small_bias + (was_promoted ? -1.0f : 1.0f) / count,
                                   LEAST_SMALL_SHARE - SMALL_SHARE, MOST_SMALL_SHARE - SMALL_SHARE);
    if (distance < policy_count(policy))
        policy_move(policy, context, MAIN, id);
}

const struct policy_operations s3_fifo_policy = {.name = "s3-fifo",
                                                 .queues_are_ranks = true,
                                                 .admit = admit,
                                                 .touch = touch,
                                                 .evict = evict_fixed,
                                                 .welcome_back = welcome_fixed};
const struct policy_operations adaptive_policy = {.name = "adaptive",
                                                  .queues_are_ranks = true,
                                                  .admit = admit,
                                                  .touch = touch,
                                                  .evict = evict_adaptive,
                                                  .welcome_back = welcome_adaptive};
