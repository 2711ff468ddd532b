#include "daemon/policy/rebalance.h"

#include <math.h>

#include "daemon/dram/slabs.h"

/* Keeps slabs from going back and forth. */
#define HYSTERESIS 1.25

void rebalance_age_inflows(struct cache *cache, struct pool *pool)
{
    struct size_class *classes = pool_classes(cache, pool);

    pool->inflow = 0;
    for (uint32_t i = 0; i < pool->class_count; i++)
        classes[i].inflow -= (classes[i].inflow + 3) / 4;
}

/* How hard pressed the class would be with one slab less; infinite if it has none to give. */
static double cost_of_giving(struct cache *cache, const struct size_class *class)
{
    uint32_t slabs = class->slab_count - slabs_leaving_class(cache, class);

    if (slabs == 0)
        return INFINITY;
    if (class->free.count >= class->chunks_per_slab)
        return 0;
    /* The last slab is worth more than its share: without one, the next write has to wait. */
    return ((double)class->inflow + 1) / (slabs > 1 ? slabs - 1 : 0.125);
}

static bool take_cheaper_than(struct cache *cache, struct pool *pool, struct size_class *receiver,
                              double limit)
{
    struct size_class *classes = pool_classes(cache, pool);
    uint32_t count = pool->class_count;
    double costs[MAX_CLASSES];

    for (uint32_t i = 0; i < count; i++)
        costs[i] = &classes[i] == receiver ? INFINITY : cost_of_giving(cache, &classes[i]);
    for (uint32_t attempt = 0; attempt < count && cache->release_count < MAX_RELEASES; attempt++) {
        uint32_t cheapest = 0;

        for (uint32_t i = 1; i < count; i++)
            cheapest = costs[i] < costs[cheapest] ? i : cheapest;
        if (costs[cheapest] >= limit)
            return false;
        if (slabs_begin_release(cache, &classes[cheapest], receiver))
            return true;
        costs[cheapest] = INFINITY; /* every slab of it is pinned */
    }
    return false;
}

void rebalance_note_evictions(struct cache *cache, struct size_class *class, uint32_t count)
{
    class->evicted_since_balance += count;
    if (count == 0 || class->evicted_since_balance < class->chunks_per_slab / 2)
        return;
    class->evicted_since_balance = 0;
    take_cheaper_than(cache, pool_of(cache, class), class,
                      (double)class->inflow / (class->slab_count + 1) / HYSTERESIS);
}

bool rebalance_take_slab(struct cache *cache, struct pool *pool, struct size_class *receiver)
{
    return take_cheaper_than(cache, pool, receiver, INFINITY);
}
