#include "daemon/policy/policy.h"

#include <errno.h>
#include <strings.h>

/* A ghost's time wraps only after the policy has evicted at least 2^this times its capacity. */
#define TIME_HEADROOM_BITS 5

#define GHOST_TIME_BITS (GHOST_NOTE_BITS - 1) /* the other says whether it had been promoted */
#define GHOST_TIME_MASK ((1u << GHOST_TIME_BITS) - 1)
/* Each admission or touch moves at most this many items, and so restores a balance gradually. */
#define SPILL_STEPS 4

static chunk_id evict_by_worth(struct policy *policy, struct policy_context *context)
{
    (void)policy;
    return roster_choose(context->roster, context->worth, context->novelty);
}

static const struct policy_operations adaptive_policy = {.name = "adaptive", .evict = evict_by_worth};

const struct policy_operations *const policy_table[POLICY_KIND_COUNT] = {
    [POLICY_LRU] = &lru_policy,
    [POLICY_FIFO] = &fifo_policy,
    [POLICY_2Q] = &two_queue_policy,
    [POLICY_TINYLFU] = &tinylfu_policy,
    [POLICY_W_TINYLFU] = &w_tinylfu_policy,
    [POLICY_S3_FIFO] = &s3_fifo_policy,
    [POLICY_SIEVE] = &sieve_policy,
    [POLICY_ADAPTIVE] = &adaptive_policy,
};

int policy_by_name(const char *name)
{
    for (int kind = 0; kind < POLICY_KIND_COUNT; kind++) {
        if (strcasecmp(name, policy_table[kind]->name) == 0)
            return kind;
    }
    return -ENOENT;
}

/* Ghosts' times count evictions in units of 2^this. */
static unsigned time_shift(const struct policy_context *context)
{
    int shift = 64 - __builtin_clzll(context->capacity | 1) + TIME_HEADROOM_BITS - GHOST_TIME_BITS;

    return shift > 0 ? (unsigned)shift : 0;
}

void policy_remember(struct policy *policy, struct policy_context *context, uint64_t hash, bool was_promoted)
{
    uint32_t time = (uint32_t)(++policy->evictions >> time_shift(context)) & GHOST_TIME_MASK;

    if (context->ghosts.count > 0)
        ghosts_add(context->ghosts, hash, (uint32_t)was_promoted << GHOST_TIME_BITS | time);
}

void policy_recognise(struct policy *policy, struct policy_context *context, chunk_id id, uint64_t hash)
{
    const struct policy_operations *operations = policy_table[policy->kind];
    uint32_t ghost;

    if (context->sketch.count > 0)
        sketch_add(context->sketch, context->sketch_clock, context->sketch_items, hash);
    if (!operations->welcome_back || context->ghosts.count == 0 ||
        !ghosts_take(context->ghosts, hash, &ghost))
        return;

    unsigned shift = time_shift(context);
    uint64_t distance = (((policy->evictions >> shift) - ghost) & GHOST_TIME_MASK) << shift;

    operations->welcome_back(policy, context, id, ghost >> GHOST_TIME_BITS, distance);
}

void policy_inherit(struct policy *policy, struct policy_context *context, chunk_id id,
                    const struct node *old)
{
    struct node *node = node_at(context->nodes, id);

    node->uses = old->uses;
    if (policy_table[policy->kind]->queues_are_ranks && node->queue != old->queue)
        policy_move(policy, context, old->queue, id);
}

void policy_spill(struct policy *policy, struct policy_context *context, unsigned from, uint32_t limit,
                  unsigned to)
{
    for (unsigned step = 0; step < SPILL_STEPS && policy->queues[from].count > limit; step++)
        policy_enqueue(policy, context, to, list_pop(context->nodes, &policy->queues[from]));
}

chunk_id policy_pop_coldest(struct policy *policy, struct policy_context *context)
{
    unsigned queue = 0;

    while (queue < POLICY_QUEUES - 1 && policy->queues[queue].count == 0)
        queue++;
    return list_pop(context->nodes, &policy->queues[queue]);
}
