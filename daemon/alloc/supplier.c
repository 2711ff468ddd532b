#include "daemon/alloc/supplier.h"

#include <sys/param.h>

#include "daemon/alloc/rebalance.h"
#include "daemon/alloc/slabs.h"
#include "daemon/ranking/needs.h"
#include "daemon/ranking/ranking.h"
#include "daemon/state/supplies.h"
#include "shm/crash_point.h"
#include "shm/supply.h"

#define MAX_TARGET 8192
/* What writers can use while the daemon is away, if the class is large enough. */
#define RESTING_TARGET 1024
#define QUICK_DRAIN_MS 10

/* The first supplied class whose number is at least `from`; NULL if there is none. */
static struct size_class *next_supplied(struct allocator *allocator, uint32_t from)
{
    for (uint32_t word = from / 64; word < CLASS_WORDS; word++, from = 0) {
        uint64_t bits = allocator->supplied_classes[word] >> from % 64 << from % 64;

        if (bits)
            return &allocator->store->ledger.classes[word * 64 + (uint32_t)__builtin_ctzll(bits)];
    }
    return NULL;
}

#define FOR_EACH_SUPPLIED(allocator, each)                                 \
    for (struct size_class * (each) = next_supplied(allocator, 0); (each); \
         (each) = next_supplied(allocator, (each)->number + 1u))

static void note_supplied(struct allocator *allocator, const struct size_class *class)
{
    allocator->supplied_classes[class->number / 64] |= UINT64_C(1) << class->number % 64;
}

void supplier_observe_all(struct allocator *allocator)
{
    FOR_EACH_SUPPLIED(allocator, class)
        supplies_observe(allocator->store, class);
}

/* A chunk on offer holds no item, so a full pool offers few. */
static uint32_t target_ceiling(struct store *store, const struct size_class *class)
{
    uint64_t chunks = (uint64_t) class->slab_count * class->chunks_per_slab;
    uint64_t limit = MIN(MAX_TARGET, store->arena.geometry.ring_entries / 4);
    uint64_t share = chunks / 32;
    uint64_t least = chunks >= 8;

    if (slabs_can_grow(store, pool_of(store, class))) {
        share = chunks / 16;
        least = (class->chunks_per_slab + 1) / 2;
    } else if (class->reserve > least) {
        least = MIN(class->reserve, chunks / CHUNKS_PER_RESERVED_CHUNK);
    }
    share = MAX(share, least);
    return (uint32_t)MIN(limit, share);
}

static void set_target(struct store *store, struct size_class *class, uint32_t wanted)
{
    uint32_t ceiling = target_ceiling(store, class);

    class->target = MIN(wanted, ceiling);
}

static void raise_target(struct store *store, struct size_class *class)
{
    set_target(store, class, MAX(2 * class->target, RESTING_TARGET));
}

void supplier_note_shortage(struct allocator *allocator, struct size_class *class)
{
    struct store *store = allocator->store;

    note_supplied(allocator, class);
    needs_note_wait(store, class);
    raise_target(store, class);
    store->has_work = true;
}

/* Cuts free slabs for `wanted` chunks, and returns how many of those must come from evictions. */
static uint32_t grow_for(struct allocator *allocator, struct size_class *class, uint32_t wanted)
{
    struct store *store = allocator->store;
    struct pool *pool = pool_of(store, class);

    while (class->free.count + class_leaving(class) < wanted && slabs_can_grow(store, pool) &&
           !store_is_damaged(store))
        slabs_assign_free(store, class);

    uint32_t coming = class->free.count + class_leaving(class) + slabs_chunks_coming(allocator, class);

    return coming < wanted ? wanted - coming : 0;
}

bool supplier_provide_one(struct allocator *allocator, struct size_class *class)
{
    if (grow_for(allocator, class, 1) == 0)
        return true;

    uint32_t chosen = ranking_choose_victims(allocator->store, class, 1, LEAVES_FOR_MEMORY);

    rebalance_note_evictions(allocator, class, chosen);
    return chosen > 0;
}

static void provide_ahead(struct allocator *allocator, struct size_class *class, uint32_t wanted)
{
    uint32_t lacking = grow_for(allocator, class, wanted);

    if (lacking > 0)
        rebalance_note_evictions(allocator, class,
                                 ranking_choose_victims_ahead(allocator->store, class, lacking));
}

static uint32_t on_offer(const struct size_class *class)
{
    return (uint32_t)(class->tail - class->head);
}

void supplier_make_room(struct allocator *allocator)
{
    struct store *store = allocator->store;

    ranking_recognise_arrivals(store);
    FOR_EACH_SUPPLIED(allocator, class) {
        supplies_observe(store, class);
        if (class->target > 0 && on_offer(class) <= class->target / 2 &&
            store->now_ms - class->refilled_at < QUICK_DRAIN_MS)
            raise_target(store, class);
        else
            set_target(store, class, class->target);
        if (on_offer(class) < class->target)
            provide_ahead(allocator, class, class->target - on_offer(class));
    }
}

/*
 * Rings are never freed one by one. When the area runs out, every class gives up its ring and starts again.
 */
static void take_back_all_rings(struct allocator *allocator)
{
    struct store *store = allocator->store;

    FOR_EACH_SUPPLIED(allocator, class) {
        supplies_withdraw(store, class);
        class->ring_capacity = 0;
        class->target /= 2;
    }
    store->ledger.header->ring_entries_used = 0;
    store->has_work = true;
}

static void enlarge_ring(struct allocator *allocator, struct size_class *class)
{
    struct store *store = allocator->store;
    uint32_t capacity = class->target < 2 ? 1 : UINT32_C(2) << (31 - __builtin_clz(class->target - 1));
    uint32_t *used = &store->ledger.header->ring_entries_used;
    struct supply *supply = supply_of(store, class);

    if (*used + capacity > store->arena.geometry.ring_entries)
        take_back_all_rings(allocator);
    supplies_withdraw(store, class);
    class->ring_start = *used;
    class->ring_capacity = capacity;
    *used += capacity;
    atomic_store_explicit(&supply->ring_start, class->ring_start, memory_order_relaxed);
    atomic_store_explicit(&supply->ring_mask, capacity - 1, memory_order_relaxed);
    atomic_store_explicit(&supply->chunk_size, class->chunk_size, memory_order_relaxed);
}

static void refill(struct allocator *allocator, struct size_class *class)
{
    struct store *store = allocator->store;
    struct chunk chunk;

    if (class->free.count == 0 || on_offer(class) >= class->target)
        return;
    if (class->ring_capacity < class->target)
        enlarge_ring(allocator, class);
    while (on_offer(class) < class->target && chunk_oldest(store, &class->free, CHUNK_FREE, &chunk)) {
        chunk_move(store, &chunk, CHUNK_SUPPLIED);
        atomic_store_explicit(ring_entry(store, class, class->tail++), chunk.id, memory_order_relaxed);
    }

    struct supply *supply = supply_of(store, class);
    uint64_t low_water = class->tail - (on_offer(class) + 1) / 2;

    supply_offer_chunks(supply, class->tail, low_water);
    crash_point("supplied");
    class->refilled_at = store->now_ms;
    /* Writers that passed the low-water entry during this round rang no doorbell. */
    store->has_work |= atomic_load(&supply->head) > low_water;
}

void supplier_refill(struct allocator *allocator)
{
    FOR_EACH_SUPPLIED(allocator, class)
        refill(allocator, class);
}

void supplier_decay(struct allocator *allocator)
{
    FOR_EACH_SUPPLIED(allocator, class) {
        uint32_t half_ceiling = (target_ceiling(allocator->store, class) + 1) / 2;
        uint32_t resting = MIN(RESTING_TARGET, half_ceiling);

        if (class->taken_this_second < class->target / 2 && class->target > resting)
            class->target = MAX(class->target / 2, resting);
        class->taken_this_second = 0;
    }
}

void supplier_resume(struct allocator *allocator)
{
    for (uint32_t number = 0; number < allocator->store->arena.geometry.pool_count * MAX_CLASSES; number++) {
        const struct size_class *class = &allocator->store->ledger.classes[number];

        if (class->target > 0 || class->ring_capacity > 0)
            note_supplied(allocator, class);
    }
}
