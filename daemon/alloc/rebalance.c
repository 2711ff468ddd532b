#include "daemon/alloc/rebalance.h"

#include <float.h>
#include <math.h>

#include "daemon/alloc/slabs.h"
#include "daemon/ranking/needs.h"

/* Keeps slabs from going back and forth. */
#define HYSTERESIS 1.25
#define WEIGHT_OF_ADMISSION 0.05
#define CHECKS_PER_SLAB 8

/* Classes keep the slabs that their writes waited for only while those are at most this share of the pool. */
#define MOST_KEPT_SHARE 0.25

/* The last slab is worth more than its share: without one, the next write has to wait. */
#define NO_SLABS 0.5
#define LAST_RESORT 1e15 /* a cost above any need */

static bool holds_reserve(const struct size_class *class, uint32_t slabs)
{
    return (uint64_t)slabs * class->chunks_per_slab >= CHUNKS_PER_RESERVED_CHUNK * (uint64_t) class->reserve;
}

static double need_of(const struct size_class *class, enum rebalance_strategy strategy)
{
    if (strategy == REBALANCE_TAIL_AGE)
        return class->needs.admissions * class->chunk_size;
    if (strategy == REBALANCE_HITS_PER_SLAB)
        return recent_hits(class);
    return class->needs.returns + WEIGHT_OF_ADMISSION * class->needs.admissions;
}

static uint32_t slabs_staying(struct allocator *allocator, const struct size_class *class)
{
    return class->slab_count - slabs_leaving_class(allocator, class);
}

/* How hard pressed the class would be with one slab less: 0 if it has one unused, infinite if it has none. */
static double cost_of_giving(struct allocator *allocator, const struct size_class *class,
                             enum rebalance_strategy strategy)
{
    uint32_t slabs = slabs_staying(allocator, class);

    if (slabs == 0)
        return INFINITY;
    /* A slab that it has had no time to fill would otherwise go from class to class for ever. */
    if (class->free.count / class->chunks_per_slab > (class->needs.new_slab >= 0.5))
        return 0;
    return (need_of(class, strategy) + WEIGHT_OF_ADMISSION) / (slabs > 1 ? slabs - 1 : NO_SLABS);
}

static bool is_in_use(const struct size_class *class)
{
    return class->needs.admissions + recent_hits(class) >= 0.5;
}

/* Its last slab holds all of a class's items, the hottest too, and balance is no reason to lose those. */
static bool needs_last_slab(struct allocator *allocator, const struct size_class *class)
{
    return slabs_staying(allocator, class) == 1 && class->counts[CHUNK_LINKED] > 0 && is_in_use(class);
}

/* With a slab less, a write would soon wait for one, and take it from the next such class. */
static bool would_take_it_back(struct allocator *allocator, const struct size_class *class)
{
    uint32_t slabs = slabs_staying(allocator, class);

    return slabs <= class->needs.least_slabs + 0.5 || (slabs == 1 && class->needs.admissions >= 0.5) ||
           !holds_reserve(class, slabs - 1);
}

static bool can_afford_kept_slabs(struct allocator *allocator, const struct pool *pool)
{
    const struct size_class *classes = pool_classes(allocator->store, pool);
    uint32_t kept = 0;

    for (const struct size_class *class = classes; class < classes + pool->class_count; class ++)
        kept += would_take_it_back(allocator, class) ? class->slab_count : 0;
    return kept <= MOST_KEPT_SHARE * pool->slab_limit;
}

static bool take_cheaper_than(struct allocator *allocator, struct pool *pool, struct size_class *receiver,
                              double limit)
{
    struct size_class *classes = pool_classes(allocator->store, pool);
    uint32_t count = pool->class_count;
    bool keeps = can_afford_kept_slabs(allocator, pool);
    double costs[MAX_CLASSES];

    for (uint32_t i = 0; i < count; i++) {
        costs[i] = &classes[i] == receiver || (isfinite(limit) && needs_last_slab(allocator, &classes[i]))
                       ? INFINITY
                       : cost_of_giving(allocator, &classes[i], pool->definition.rebalance);
        if (keeps && would_take_it_back(allocator, &classes[i]))
            costs[i] += LAST_RESORT;
    }
    for (uint32_t attempt = 0; attempt < count && allocator->release_count < MAX_RELEASES; attempt++) {
        uint32_t cheapest = 0;

        for (uint32_t i = 1; i < count; i++)
            cheapest = costs[i] < costs[cheapest] ? i : cheapest;
        if (costs[cheapest] >= limit)
            return false;
        if (slabs_begin_release(allocator, &classes[cheapest], receiver)) {
            if (receiver)
                receiver->needs.new_slab = 1;
            return true;
        }
        costs[cheapest] = INFINITY; /* every slab of it is pinned */
    }
    return false;
}

void rebalance_note_evictions(struct allocator *allocator, struct size_class *class, uint32_t count)
{
    struct pool *pool = pool_of(allocator->store, class);
    enum rebalance_strategy strategy = pool->definition.rebalance;

    class->evicted_since_balance += count;
    if (count == 0 || class->evicted_since_balance < class->chunks_per_slab / CHECKS_PER_SLAB ||
        strategy == REBALANCE_OFF)
        return;
    class->evicted_since_balance = 0;

    double gain = strategy == REBALANCE_FREE_MEMORY ? 0 : need_of(class, strategy) / (class->slab_count + 1);

    if (strategy != REBALANCE_FREE_MEMORY && slabs_chunks_coming(allocator, class) == 0 &&
        !holds_reserve(class, class->slab_count) && can_afford_kept_slabs(allocator, pool))
        gain = LAST_RESORT;
    /* An unused slab is taken even for no gain. */
    take_cheaper_than(allocator, pool, class, gain / HYSTERESIS + DBL_MIN);
}

bool rebalance_take_slab(struct allocator *allocator, struct pool *pool, struct size_class *receiver)
{
    if (!take_cheaper_than(allocator, pool, receiver, INFINITY))
        return false;
    if (receiver)
        receiver->needs.least_slabs = slabs_staying(allocator, receiver) + 1;
    return true;
}
