#include "shm/policy/policy.h"

#include <errno.h>
#include <strings.h>

/* A ghost's stamp wraps only after the policy has evicted at least 2^this times its capacity. */
#define STAMP_HEADROOM_BITS 5

/* Each admission or touch moves at most this many items, and so restores a balance gradually. */
#define SPILL_STEPS 4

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

/* Ghosts' stamps count evictions in units of 2^this. */
static unsigned stamp_shift(const struct policy_world *world)
{
    int shift = 64 - __builtin_clzll(world->capacity | 1) + STAMP_HEADROOM_BITS - GHOST_STAMP_BITS;

    return shift > 0 ? (unsigned)shift : 0;
}

void policy_remember(struct policy *policy, struct policy_world *world, uint64_t hash, unsigned queue)
{
    policy->evictions++;
    if (world->ghosts.count > 0)
        ghosts_add(world->ghosts, hash,
                   (struct ghost){(uint32_t)(policy->evictions >> stamp_shift(world)), queue != 0});
}

uint64_t policy_recognise(struct policy *policy, struct policy_world *world, chunk_id id, uint64_t hash)
{
    const struct policy_operations *operations = policy_table[policy->kind];
    struct ghost ghost;

    if (world->sketch.count > 0)
        sketch_add(world->sketch, world->sketch_clock, world->sketch_items, hash);
    if (world->ghosts.count == 0 || !ghosts_take(world->ghosts, hash, &ghost))
        return POLICY_NEVER_SEEN;

    unsigned shift = stamp_shift(world);
    uint64_t distance = (((policy->evictions >> shift) - ghost.stamp) & GHOST_STAMP_MASK) << shift;

    if (operations->welcome_back)
        operations->welcome_back(policy, world, id, ghost.was_promoted, distance);
    return distance;
}

void policy_inherit(struct policy *policy, struct policy_world *world, chunk_id id, const struct node *old)
{
    struct node *node = node_at(world->nodes, id);

    node->uses = old->uses;
    if (policy_table[policy->kind]->queues_are_ranks && node->queue != old->queue)
        policy_move(policy, world, old->queue, id);
}

void policy_spill(struct policy *policy, struct policy_world *world, unsigned from, uint32_t limit,
                  unsigned to)
{
    for (unsigned step = 0; step < SPILL_STEPS && policy->queues[from].count > limit; step++)
        policy_enqueue(policy, world, to, list_pop(world->nodes, &policy->queues[from]));
}

chunk_id policy_pop_coldest(struct policy *policy, struct policy_world *world)
{
    unsigned queue = 0;

    while (queue < POLICY_QUEUES - 1 && policy->queues[queue].count == 0)
        queue++;
    return list_pop(world->nodes, &policy->queues[queue]);
}
