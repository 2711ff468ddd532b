#include "daemon/alloc/waiters.h"

#include <errno.h>

#include "daemon/alloc/rebalance.h"
#include "daemon/alloc/reuse.h"
#include "daemon/alloc/slabs.h"
#include "daemon/alloc/supplier.h"
#include "daemon/state/demands.h"
#include "daemon/state/supplies.h"
#include "daemon/tiers/evict.h"

/* Pins that last only for a call can make a small pool look hopeless for a moment. */
#define HOPELESS_MS 50

/* A pool under its limit is owed a slab by one that is over, which pools_enforce_limits() is seeing to. */
static bool slab_is_coming(struct allocator *allocator, struct size_class *class)
{
    struct pool *pool = pool_of(allocator->store, class);

    if (slabs_chunks_coming(allocator, class) > 0 || allocator->release_count == MAX_RELEASES)
        return true;
    if (pool->slab_count < slabs_allowed(allocator->store, pool) && allocator->release_count > 0)
        return true;
    return rebalance_take_slab(allocator, pool, class);
}

/* When every slab is pinned, a chunk that is too large is better than a failed write. */
static struct size_class *larger_class_with_chunks(struct store *store, struct size_class *class)
{
    struct pool *pool = pool_of(store, class);

    for (class ++; class < pool_classes(store, pool) + pool->class_count; class ++) {
        if (class->counts[CHUNK_LINKED] + class->counts[CHUNK_FREE] + class->counts[CHUNK_SUPPLIED] > 0)
            return class;
    }
    return NULL;
}

/* False if there is no way to get the demand a chunk. */
static bool arrange_chunk(struct allocator *allocator, struct demand *demand)
{
    struct store *store = allocator->store;
    struct size_class *class = demand->class;
    uint32_t leaving = class_leaving(class);

    if (supplier_provide_one(allocator, class)) {
        /* Only what flash is holding up needs no further round: its progress brings one. */
        store->has_work |=
            !allocator->tiers->flash || class_leaving(class) != leaving || class->free.count > 0;
        return true;
    }
    if (slab_is_coming(allocator, class))
        return true;
    class = larger_class_with_chunks(store, class);
    if (class) {
        demand->class = class;
        store->has_work = true;
    }
    return class != NULL;
}

/* 0, -EAGAIN or -ENOMEM. */
static int try_chunk(struct allocator *allocator, struct demand *demand, struct chunk *out)
{
    struct store *store = allocator->store;

    if (supplies_take(store, demand->class, out))
        return 0;
    if (arrange_chunk(allocator, demand)) {
        demand->hopeless_since = 0;
        return -EAGAIN;
    }
    reuse_review_unsettled(store);
    if (demand->hopeless_since == 0)
        demand->hopeless_since = store->now_ms;
    if (store->now_ms - demand->hopeless_since < HOPELESS_MS)
        return -EAGAIN;
    demand->class->failures++;
    store_count(store, COUNTER_allocation_failures);
    return -ENOMEM;
}

void waiters_serve(struct allocator *allocator)
{
    struct store *store = allocator->store;
    struct demand *next;
    struct chunk chunk;

    for (struct demand *demand = TAILQ_FIRST(&store->demands); demand && !store_is_damaged(store);
         demand = next) {
        bool wants_chunk = demand->class != NULL;
        int result = wants_chunk ? try_chunk(allocator, demand, &chunk)
                                 : evict_for_slot(allocator->tiers, demand->hash, demand->pool);

        next = TAILQ_NEXT(demand, in_list);
        if (result == -EAGAIN)
            continue;
        TAILQ_REMOVE(&store->demands, demand, in_list);
        demand->done(demand, result, wants_chunk && result == 0 ? &chunk : NULL);
    }
}

void waiters_note_shortages(struct allocator *allocator)
{
    struct demand *demand;

    TAILQ_FOREACH(demand, &allocator->store->demands, in_list) {
        if (demand->is_new && demand->class)
            supplier_note_shortage(allocator, demand->class);
        demand->is_new = false;
    }
}
