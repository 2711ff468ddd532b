/*
 * Eviction policies, which choose victims within one size class. They work on ids and know nothing of items,
 * so a simulator can drive them too. The default one goes by worth alone (roster.h). The others keep lists,
 * which hold no pointers and so can live in shared memory. A new policy is one file and one row in policy.c.
 *
 * Admitting and evicting need no key. The caller follows them with policy_recognise() and policy_remember(),
 * which do, and can put those off until it has a batch whose cache misses overlap.
 */
#ifndef DAEMON_POLICY_POLICY_H
#define DAEMON_POLICY_POLICY_H

#include "daemon/policy/history.h"
#include "daemon/policy/roster.h"

#define POLICY_QUEUES 3
#define DEFAULT_POLICY_NAME "adaptive"

/* One eviction passes over at most this many used items, so that it cannot stall a large cache. */
#define POLICY_MAX_STEPS 16384

/* Stored in the daemon's segment: add at the end. */
enum policy_kind {
    POLICY_LRU,
    POLICY_FIFO,
    POLICY_2Q,
    POLICY_TINYLFU,
    POLICY_W_TINYLFU,
    POLICY_S3_FIFO,
    POLICY_SIEVE,
    POLICY_ADAPTIVE,
    POLICY_KIND_COUNT,
};

struct policy {
    uint16_t kind;
    uint16_t first_queue; /* the one that is evicted from first: 0, but for SIEVE */
    struct node_list queues[POLICY_QUEUES];
    uint64_t evictions; /* the clock of its ghosts */
};

/* What a policy works on. Only evicting by worth needs the roster; the rest but `nodes` may be left zero. */
struct policy_context {
    struct node_table *nodes;
    uint32_t insertion_point;
    uint32_t batch;    /* how many items are evicted ahead of the admissions that replace them */
    uint64_t capacity; /* the most items that this policy could be given */

    struct roster *roster;
    const struct worth *worth;
    int novelty;

    /* Several policies may share these. */
    struct history ghosts;
    struct history sketch;
    struct sketch_clock *sketch_clock;
    uint64_t sketch_items;
    uint64_t (*hash_of)(void *owner, chunk_id id); /* needed with a sketch */
    void *owner;
};

struct policy_operations {
    const char *name;
    bool uses_sketch;
    bool uses_ghosts;
    bool ignores_hits;
    bool queues_are_ranks; /* an item's queue says what it has earned, and not just where it is */
    void (*admit)(struct policy *policy, struct policy_context *context, chunk_id id);
    void (*touch)(struct policy *policy, struct policy_context *context, chunk_id id);
    /* Chooses a victim and removes it; 0 if the policy holds nothing. */
    chunk_id (*evict)(struct policy *policy, struct policy_context *context);
    /* The key of `id` was evicted `distance` evictions ago. May be NULL. */
    void (*welcome_back)(struct policy *policy, struct policy_context *context, chunk_id id,
                         bool was_promoted, uint64_t distance);
};

extern const struct policy_operations *const policy_table[POLICY_KIND_COUNT];
extern const struct policy_operations lru_policy, fifo_policy, two_queue_policy, tinylfu_policy,
    w_tinylfu_policy, s3_fifo_policy, sieve_policy;

/* Returns the kind, ignoring letter case, or -ENOENT. */
int policy_by_name(const char *name);

static inline const char *policy_name(enum policy_kind kind)
{
    return policy_table[kind]->name;
}

static inline void policy_initialise(struct policy *policy, enum policy_kind kind)
{
    *policy = (struct policy){.kind = (uint16_t)kind};
}

static inline bool policy_keeps_lists(const struct policy *policy)
{
    return policy->kind != POLICY_ADAPTIVE;
}

/* Of the ids in its lists. */
static inline uint32_t policy_count(const struct policy *policy)
{
    return policy->queues[0].count + policy->queues[1].count + policy->queues[2].count;
}

/* The queues from the coldest, of rank 0, to the hottest. */
static inline const struct node_list *policy_queue_by_rank(const struct policy *policy, unsigned rank)
{
    return &policy->queues[(policy->first_queue + rank) % POLICY_QUEUES];
}

static inline void policy_admit(struct policy *policy, struct policy_context *context, chunk_id id)
{
    if (!policy_keeps_lists(policy))
        return;
    node_at(context->nodes, id)->uses = 0;
    policy_table[policy->kind]->admit(policy, context, id);
}

static inline void policy_touch(struct policy *policy, struct policy_context *context, chunk_id id)
{
    if (policy_keeps_lists(policy))
        policy_table[policy->kind]->touch(policy, context, id);
}

/* The victim's node still names the queue that it left. The caller changes its state before the next call. */
static inline chunk_id policy_evict(struct policy *policy, struct policy_context *context)
{
    return policy_table[policy->kind]->evict(policy, context);
}

/* Gives the key of an admitted id. */
void policy_recognise(struct policy *policy, struct policy_context *context, chunk_id id, uint64_t hash);

/* Gives the key of a victim, and whether it left another queue than the first. */
void policy_remember(struct policy *policy, struct policy_context *context, uint64_t hash, bool was_promoted);

/* Gives a newly admitted id what `old` has earned under a policy of the same kind. */
void policy_inherit(struct policy *policy, struct policy_context *context, chunk_id id,
                    const struct node *old);

/* For an id that leaves for a reason of its own. */
static inline void policy_remove(struct policy *policy, struct policy_context *context, chunk_id id)
{
    if (policy_keeps_lists(policy))
        list_remove(context->nodes, &policy->queues[node_at(context->nodes, id)->queue % POLICY_QUEUES], id);
}

/* For policies: adds an id at the newest end of a queue. */
static inline void policy_enqueue(struct policy *policy, struct policy_context *context, unsigned queue,
                                  chunk_id id)
{
    node_at(context->nodes, id)->queue = queue % 4;
    list_push(context->nodes, &policy->queues[queue % POLICY_QUEUES], id);
}

/* For policies: moves an id to the newest end of a queue. */
static inline void policy_move(struct policy *policy, struct policy_context *context, unsigned queue,
                               chunk_id id)
{
    policy_remove(policy, context, id);
    policy_enqueue(policy, context, queue, id);
}

/* For policies: moves the oldest of a queue that holds more than `limit` to the newest end of another. */
void policy_spill(struct policy *policy, struct policy_context *context, unsigned from, uint32_t limit,
                  unsigned to);

/* For policies: removes the oldest id of the coldest queue that has one. */
chunk_id policy_pop_coldest(struct policy *policy, struct policy_context *context);

/* Admits an id of which nothing is known but that it was in the cache. Cheaper than policy_admit(). */
static inline void policy_restore(struct policy *policy, struct policy_context *context, chunk_id id)
{
    if (!policy_keeps_lists(policy))
        return;
    node_at(context->nodes, id)->uses = 0;
    policy_enqueue(policy, context, 0, id);
}

/* Gives `id` the place and the history of `old`, which leaves. */
static inline void policy_substitute(struct policy *policy, struct policy_context *context, chunk_id old,
                                     chunk_id id)
{
    const struct node *from = node_at(context->nodes, old);
    struct node *to = node_at(context->nodes, id);

    to->queue = from->queue;
    to->uses = from->uses;
    worth_copy(to, from);
    if (policy_keeps_lists(policy))
        list_replace(context->nodes, &policy->queues[from->queue % POLICY_QUEUES], old, id);
}

#endif
