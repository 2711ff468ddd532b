/*
 * LRU and FIFO: one order, in which a hit does or does not move its item to the newest end.
 *
 * LRU keeps that order as two queues that meet at the insertion point. If that is the newest end, the upper
 * one stays empty.
 */
#include "daemon/policy/policy.h"

#define MAX_INSERTION_POINT 31

enum {
    LOWER,
    UPPER
};

static void keep_insertion_point(struct policy *policy, struct policy_context *context)
{
    uint32_t count = policy_count(policy);
    unsigned shift =
        context->insertion_point < MAX_INSERTION_POINT ? context->insertion_point : MAX_INSERTION_POINT;
    struct node_list *lower = &policy->queues[LOWER];

    policy_spill(policy, context, UPPER, count - (count >> shift), LOWER);
    for (unsigned step = 0; step < 2 && lower->count > count >> shift; step++) {
        chunk_id id = lower->newest;

        list_remove(context->nodes, lower, id);
        node_at(context->nodes, id)->queue = UPPER;
        list_push_oldest(context->nodes, &policy->queues[UPPER], id);
    }
}

static bool is_plain(const struct policy *policy, const struct policy_context *context)
{
    return context->insertion_point == 0 && policy->queues[UPPER].count == 0;
}

static void append(struct policy *policy, struct policy_context *context, chunk_id id)
{
    policy_enqueue(policy, context, LOWER, id);
}

static void insert(struct policy *policy, struct policy_context *context, chunk_id id)
{
    append(policy, context, id);
    if (!is_plain(policy, context))
        keep_insertion_point(policy, context);
}

static void move_to_newest(struct policy *policy, struct policy_context *context, chunk_id id)
{
    bool plain = is_plain(policy, context);

    policy_move(policy, context, plain ? LOWER : UPPER, id);
    if (!plain)
        keep_insertion_point(policy, context);
}

static void stay(struct policy *policy, struct policy_context *context, chunk_id id)
{
    (void)policy;
    (void)context;
    (void)id;
}

const struct policy_operations lru_policy = {.name = "lru",
                                             .queues_are_ranks = true,
                                             .admit = insert,
                                             .touch = move_to_newest,
                                             .evict = policy_pop_coldest};
const struct policy_operations fifo_policy = {
    .name = "fifo", .ignores_hits = true, .admit = append, .touch = stay, .evict = policy_pop_coldest};
