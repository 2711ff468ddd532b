/*
 * Eviction policies, as plain structures over ids. They hold no pointers, so they can live in shared memory,
 * and they know nothing of items, so a simulator can drive them too. A new policy is one file and one row in
 * policy.c.
 */
#ifndef SHM_POLICY_POLICY_H
#define SHM_POLICY_POLICY_H

#include "shm/policy/nodes.h"

#define POLICY_QUEUES 4
#define DEFAULT_POLICY_NAME "lru"

/* Stored in the daemon's segment: add at the end. */
enum policy_kind {
    POLICY_LRU,
    POLICY_FIFO,
    POLICY_KIND_COUNT,
};

struct policy {
    uint32_t kind;
    struct node_list queues[POLICY_QUEUES];
};

/* What a policy works on. */
struct policy_world {
    struct node_table *nodes;
};

struct policy_operations {
    const char *name;
    void (*admit)(struct policy *policy, struct policy_world *world, chunk_id id);
    void (*touch)(struct policy *policy, struct policy_world *world, chunk_id id);
    /* Chooses a victim and removes it; 0 if the policy holds nothing. */
    chunk_id (*evict)(struct policy *policy, struct policy_world *world);
};

extern const struct policy_operations *const policy_table[POLICY_KIND_COUNT];
extern const struct policy_operations lru_policy;
extern const struct policy_operations fifo_policy;

/* Returns the kind, ignoring letter case, or -ENOENT. */
int policy_by_name(const char *name);

static inline const char *policy_name(enum policy_kind kind)
{
    return policy_table[kind]->name;
}

static inline void policy_initialise(struct policy *policy, enum policy_kind kind)
{
    *policy = (struct policy){.kind = kind};
}

static inline void policy_admit(struct policy *policy, struct policy_world *world, chunk_id id)
{
    policy_table[policy->kind]->admit(policy, world, id);
}

static inline void policy_touch(struct policy *policy, struct policy_world *world, chunk_id id)
{
    policy_table[policy->kind]->touch(policy, world, id);
}

static inline chunk_id policy_evict(struct policy *policy, struct policy_world *world)
{
    return policy_table[policy->kind]->evict(policy, world);
}

/* For an id that leaves for a reason of its own. */
static inline void policy_remove(struct policy *policy, struct policy_world *world, chunk_id id)
{
    list_remove(world->nodes, &policy->queues[node_at(world->nodes, id)->queue % POLICY_QUEUES], id);
}

/* For policies: adds an id at the newest end of a queue. */
static inline void policy_enqueue(struct policy *policy, struct policy_world *world, unsigned queue,
                                  chunk_id id)
{
    node_at(world->nodes, id)->queue = queue % POLICY_QUEUES;
    list_push(world->nodes, &policy->queues[queue], id);
}

/* Admits an id of which nothing is known but that it was in the cache. Cheaper than policy_admit(). */
static inline void policy_restore(struct policy *policy, struct policy_world *world, chunk_id id)
{
    node_at(world->nodes, id)->uses = 0;
    policy_enqueue(policy, world, 0, id);
}

/* Gives `id` the place and the history of `old`, which leaves. */
static inline void policy_substitute(struct policy *policy, struct policy_world *world, chunk_id old,
                                     chunk_id id)
{
    const struct node *from = node_at(world->nodes, old);
    struct node *to = node_at(world->nodes, id);

    to->queue = from->queue;
    to->uses = from->uses;
    list_replace(world->nodes, &policy->queues[from->queue % POLICY_QUEUES], old, id);
}

#endif
