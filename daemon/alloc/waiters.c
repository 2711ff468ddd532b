#include "daemon/alloc/waiters.h"

#include <errno.h>

#include "daemon/alloc/provide.h"
#include "daemon/alloc/releases.h"
#include "daemon/alloc/reuse.h"
#include "daemon/alloc/supplier.h"
#include "daemon/state/demands.h"
#include "daemon/state/pools.h"
#include "daemon/state/supplies.h"
#include "daemon/tiers/evict.h"

/* Pins that last only for a call can make a small pool look hopeless for a moment. */
#define HOPELESS_MS 50
#define REFUSAL_MS 500
/*
 * Where nearly all is pinned, releases can undo each other for ever. A demand gives each reach only so many.
 */
#define RELEASES_PER_REACH 1024

/* A chunk that is too large is better than a failed write, or the loss of an item that is in use. */
static bool arrange_larger_chunk(struct allocator *allocator, struct demand *demand, enum reach reach)
{
    struct store *store = allocator->store;
    struct pool *pool = pool_of(store, demand->class);

    for (uint32_t rank = class_rank(demand->class) + 1; rank < pool->class_count; rank++) {
        struct size_class *class = pool_class_by_size(store, pool, rank);

        if (class->free.count + class->counts[CHUNK_SUPPLIED] > 0 ||
            victims_choose(store, class, 1, LEAVES_FOR_MEMORY, reach) > 0) {
            demand->class = class;
            store->has_work = true;
            return true;
        }
    }
    return false;
}

/* A pool under its limit is owed a slab by one that is over, which limits_enforce() is seeing to. */
static bool slab_is_coming(struct allocator *allocator, const struct pool *pool)
{
    return pool->slab_count < slabs_allowed(allocator->store, pool) &&
           releases_slabs_leaving(allocator, NULL) > 0;
}

static bool is_futile(const struct allocator *allocator, const struct demand *demand, enum reach reach)
{
    return !demand->is_new &&
           allocator->releases_begun - demand->releases_before > (reach - REACH_AHEAD) * RELEASES_PER_REACH;
}

/* False if there is no way to get the demand a chunk. */
static bool arrange_chunk(struct allocator *allocator, struct demand *demand)
{
    struct size_class *class = demand->class;
    uint32_t leaving = class_leaving(class);

    for (enum reach reach = REACH_IDLE; reach <= REACH_IN_USE; reach++) {
        if (!is_futile(allocator, demand, reach) &&
            provide_chunks(allocator, (struct need){class, 1, .reach = reach})) {
            /* Only what flash is holding up needs no further round: its progress brings one. */
            allocator->store->has_work |=
                !allocator->tiers->flash || class_leaving(class) != leaving || class->free.count > 0;
            return true;
        }
        if (slab_is_coming(allocator, pool_of(allocator->store, class)) ||
            arrange_larger_chunk(allocator, demand, reach))
            return true;
    }
    return false;
}

/* A class that was refused a moment ago has been waited for already. */
static bool has_waited_enough(const struct store *store, const struct demand *demand)
{
    return store->now_ms - demand->hopeless_since >= HOPELESS_MS ||
           store->now_ms - demand->class->refused_at < REFUSAL_MS;
}

/* 0, -EAGAIN or -ENOMEM. */
static int try_chunk(struct allocator *allocator, struct demand *demand, struct chunk *out)
{
    struct store *store = allocator->store;

    if (supplies_take(store, demand->class, out)) {
        demand->class->refused_at = 0;
        return 0;
    }
    if (arrange_chunk(allocator, demand)) {
        demand->hopeless_since = 0;
        return -EAGAIN;
    }
    reuse_review_unsettled(store);
    if (demand->hopeless_since == 0) {
        demand->hopeless_since = store->now_ms;
        store->has_work = true;
        return -EAGAIN;
    }
    if (!has_waited_enough(store, demand))
        return -EAGAIN;
    demand->class->failures++;
    demand->class->refused_at = store->now_ms;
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
        if (demand->is_new)
            demand->releases_before = allocator->releases_begun;
        if (demand->is_new && demand->class)
            supplier_note_shortage(allocator, demand->class);
        demand->is_new = false;
    }
}
