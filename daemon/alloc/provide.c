#include "daemon/alloc/provide.h"

#include "daemon/alloc/cutting.h"
#include "daemon/alloc/releases.h"

static uint32_t chunks_coming(const struct allocator *allocator, const struct need *need)
{
    const struct size_class *class = need->class;

    return class->free.count + class_leaving(class) + releases_chunks_coming(allocator, class, need->depth);
}

/* No more than the last appraisal speaks for, so that the price is looked at again before dearer items go. */
static bool evict_own(struct store *store, struct size_class *class, uint32_t lacking, enum reach reach)
{
    if (class->counts[CHUNK_LINKED] == 0)
        return false;
    lacking = MIN(lacking, victims_appraise(store, class, 0)->shelf_life);
    return victims_choose(store, class, lacking, LEAVES_FOR_MEMORY, reach) > 0;
}

/* Expired items are about to make room, in this class or in one that can give it pages. */
static bool awaits_reaper(const struct allocator *allocator, const struct size_class *class)
{
    const struct pool *pool = pool_of(allocator->store, class);

    return pool == allocator->reaped_pool && pool->definition.rebalance != REBALANCE_OFF;
}

static bool grow(struct allocator *allocator, const struct need *need)
{
    return cutting_grow(allocator->store, need->class, need->lacking);
}

static bool take_cheaply(struct allocator *allocator, const struct need *need)
{
    if (((need->depth > 0 || rebalance_deserves_free_pages(allocator, need->class)) &&
         grow(allocator, need)) ||
        rebalance_towards(allocator, need, BID_BALANCE) || awaits_reaper(allocator, need->class))
        return true;
    if (need->is_thrifty && rebalance_knows_cheaper(allocator, need))
        return false;
    return evict_own(allocator->store, need->class, need->lacking, MIN(need->reach, REACH_IDLE)) ||
           grow(allocator, need);
}

/* The ways to get chunks, from the cheapest to the dearest. */
static bool take_a_step(struct allocator *allocator, const struct need *need)
{
    if (take_cheaply(allocator, need))
        return true;
    if (need->reach == REACH_AHEAD)
        return roster_of(allocator->store, need->class)->node_count < class_least_chunks(need->class) &&
               rebalance_towards(allocator, need, BID_SUPPLY);
    if (rebalance_towards(allocator, need, BID_IDLE))
        return true;
    return need->reach == REACH_IN_USE &&
           (evict_own(allocator->store, need->class, need->lacking, REACH_IN_USE) ||
            rebalance_towards(allocator, need, BID_ANY));
}

bool provide_chunks(struct allocator *allocator, struct need need)
{
    uint32_t wanted = need.lacking;

    for (uint32_t coming = chunks_coming(allocator, &need); coming < wanted;) {
        uint32_t before = coming;

        need.lacking = wanted - coming;
        if (store_is_damaged(allocator->store) || !take_a_step(allocator, &need))
            return coming > 0;
        coming = chunks_coming(allocator, &need);
        if (coming <= before)
            break; /* it is to wait for other releases */
    }
    return true;
}
