/* LRU and FIFO: one queue, in which a hit does or does not move its item to the newest end. */
#include "shm/policy/policy.h"

static void admit(struct policy *policy, struct policy_world *world, chunk_id id)
{
    policy_enqueue(policy, world, 0, id);
}

static void move_to_newest(struct policy *policy, struct policy_world *world, chunk_id id)
{
    policy_remove(policy, world, id);
    policy_enqueue(policy, world, 0, id);
}

static void stay(struct policy *policy, struct policy_world *world, chunk_id id)
{
    (void)policy;
    (void)world;
    (void)id;
}

static chunk_id evict(struct policy *policy, struct policy_world *world)
{
    return list_pop(world->nodes, &policy->queues[0]);
}

const struct policy_operations lru_policy = {"lru", admit, move_to_newest, evict};
const struct policy_operations fifo_policy = {"fifo", admit, stay, evict};
