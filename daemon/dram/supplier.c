#include "daemon/dram/supplier.h"

#include <sys/param.h>

#include "daemon/dram/slabs.h"
#include "daemon/policy/rebalance.h"
#include "daemon/policy/recency.h"
#include "shm/crash_point.h"
#include "shm/supply.h"

#define MAX_TARGET 8192
/* What writers can use while the daemon is away, if the class is large enough. */
#define RESTING_TARGET 1024
#define QUICK_DRAIN_MS 10
#define NODES_AHEAD 8

static struct supply *supply_of(struct cache *cache, const struct size_class *class)
{
    return &cache->arena.supplies[class->number];
}

static _Atomic chunk_id *ring_entry(struct cache *cache, const struct size_class *class, uint64_t position)
{
    return &cache->arena.rings[class->ring_start + (position & (class->ring_capacity - 1))];
}

/* The first supplied class whose number is at least `from`; NULL if there is none. */
static struct size_class *next_supplied(struct cache *cache, uint32_t from)
{
    for (uint32_t word = from / 64; word < CLASS_WORDS; word++, from = 0) {
        uint64_t bits = cache->supplied_classes[word] >> from % 64 << from % 64;

        if (bits)
            return &cache->ledger.classes[word * 64 + (uint32_t)__builtin_ctzll(bits)];
    }
    return NULL;
}

#define FOR_EACH_SUPPLIED(cache, each)                                 \
    for (struct size_class * (each) = next_supplied(cache, 0); (each); \
         (each) = next_supplied(cache, (each)->number + 1u))

static void mark_supplied(struct cache *cache, const struct size_class *class)
{
    cache->supplied_classes[class->number / 64] |= UINT64_C(1) << class->number % 64;
}

/* Moves the supply's entries before `end` to `state`. */
static void advance(struct cache *cache, struct size_class *class, uint64_t end, enum chunk_state state)
{
    struct chunk chunk;

    if (end < class->head || end > class->tail) {
        cache_note_damage(cache, "a supply's head was overwritten");
        return;
    }
    for (; class->head < end; class->head++) {
        chunk_id id = atomic_load_explicit(ring_entry(cache, class, class->head), memory_order_relaxed);

        if (end - class->head > NODES_AHEAD)
            __builtin_prefetch(node_at(&cache->nodes, atomic_load_explicit(
                                                          ring_entry(cache, class, class->head + NODES_AHEAD),
                                                          memory_order_relaxed)),
                               1);
        if (chunk_by_id(cache, id, CHUNK_SUPPLIED, &chunk))
            chunk_move(cache, &chunk, state);
    }
}

void supplier_observe(struct cache *cache, struct size_class *class)
{
    uint64_t before = class->head;

    /* Sequentially consistent: a later scan sees the pin of whoever took each of these. */
    advance(cache, class, atomic_load(&supply_of(cache, class)->head), CHUNK_LEASED);
    class->taken_this_second += (uint32_t)(class->head - before);
}

void supplier_observe_all(struct cache *cache)
{
    FOR_EACH_SUPPLIED(cache, class)
        supplier_observe(cache, class);
}

void supplier_withdraw(struct cache *cache, struct size_class *class)
{
    advance(cache, class, supply_withdraw(supply_of(cache, class), class->tail), CHUNK_LEASED);
    crash_point("supply-withdrawn");
    advance(cache, class, class->tail, CHUNK_FREE);
}

/* A chunk on offer holds no item, so a full pool offers few. */
static uint32_t target_ceiling(struct cache *cache, const struct size_class *class)
{
    uint64_t chunks = (uint64_t) class->slab_count * class->chunks_per_slab;
    uint64_t limit = MIN(MAX_TARGET, cache->arena.geometry.ring_entries / 4);
    uint64_t share = chunks / 32;
    uint64_t least = chunks >= 8;

    if (slabs_can_grow(cache, pool_of(cache, class))) {
        share = chunks / 16;
        least = (class->chunks_per_slab + 1) / 2;
    } else if (class->reserve > least) {
        least = MIN(class->reserve, chunks / CHUNKS_PER_RESERVED_CHUNK);
    }
    share = MAX(share, least);
    return (uint32_t)MIN(limit, share);
}

static void set_target(struct cache *cache, struct size_class *class, uint32_t wanted)
{
    uint32_t ceiling = target_ceiling(cache, class);

    class->target = MIN(wanted, ceiling);
}

static void raise_target(struct cache *cache, struct size_class *class)
{
    set_target(cache, class, MAX(2 * class->target, RESTING_TARGET));
}

void supplier_note_shortage(struct cache *cache, struct size_class *class)
{
    mark_supplied(cache, class);
    rebalance_note_wait(cache, class);
    raise_target(cache, class);
    cache->has_work = true;
}

static bool take_from_supply(struct cache *cache, struct size_class *class, struct chunk *out)
{
    struct supply *supply = supply_of(cache, class);
    struct supply_offer offer = {0};

    do {
        supplier_observe(cache, class);
        offer.head = class->head;
        if (offer.head == class->tail || cache_is_damaged(cache))
            return false;
    } while (!supply_take(supply, &offer));
    cache->has_work |= supply_wants_doorbell(supply, &offer);
    supplier_observe(cache, class);
    return chunk_by_id(cache,
                       atomic_load_explicit(ring_entry(cache, class, offer.head), memory_order_relaxed),
                       CHUNK_LEASED, out);
}

bool supplier_take(struct cache *cache, struct size_class *class, struct chunk *out)
{
    if (!chunk_oldest(cache, &class->free, CHUNK_FREE, out))
        return take_from_supply(cache, class, out);
    chunk_move(cache, out, CHUNK_LEASED);
    class->taken_this_second++;
    return true;
}

/* Cuts free slabs for `wanted` chunks, and returns how many of those must come from evictions. */
static uint32_t grow_for(struct cache *cache, struct size_class *class, uint32_t wanted)
{
    struct pool *pool = pool_of(cache, class);

    while (class->free.count + class_leaving(class) < wanted && slabs_can_grow(cache, pool) &&
           !cache_is_damaged(cache))
        slabs_assign_free(cache, class);

    uint32_t coming = class->free.count + class_leaving(class) + slabs_chunks_coming(cache, class);

    return coming < wanted ? wanted - coming : 0;
}

bool supplier_provide_one(struct cache *cache, struct size_class *class)
{
    if (grow_for(cache, class, 1) == 0)
        return true;

    uint32_t chosen = recency_choose_victims(cache, class, 1, VICTIM_FOR_MEMORY);

    rebalance_note_evictions(cache, class, chosen);
    return chosen > 0;
}

static void provide_ahead(struct cache *cache, struct size_class *class, uint32_t wanted)
{
    uint32_t lacking = grow_for(cache, class, wanted);

    if (lacking > 0)
        rebalance_note_evictions(cache, class, recency_choose_victims_ahead(cache, class, lacking));
}

static uint32_t on_offer(const struct size_class *class)
{
    return (uint32_t)(class->tail - class->head);
}

void supplier_make_room(struct cache *cache)
{
    recency_recognise_arrivals(cache);
    FOR_EACH_SUPPLIED(cache, class) {
        supplier_observe(cache, class);
        if (class->target > 0 && on_offer(class) <= class->target / 2 &&
            cache->now_ms - class->refilled_at < QUICK_DRAIN_MS)
            raise_target(cache, class);
        else
            set_target(cache, class, class->target);
        if (on_offer(class) < class->target)
            provide_ahead(cache, class, class->target - on_offer(class));
    }
}

/*
 * Rings are never freed one by one. When the area runs out, every class gives up its ring and starts again.
 */
static void take_back_all_rings(struct cache *cache)
{
    FOR_EACH_SUPPLIED(cache, class) {
        supplier_withdraw(cache, class);
        class->ring_capacity = 0;
        class->target /= 2;
    }
    cache->ledger.header->ring_entries_used = 0;
    cache->has_work = true;
}

static void enlarge_ring(struct cache *cache, struct size_class *class)
{
    uint32_t capacity = class->target < 2 ? 1 : UINT32_C(2) << (31 - __builtin_clz(class->target - 1));
    uint32_t *used = &cache->ledger.header->ring_entries_used;
    struct supply *supply = supply_of(cache, class);

    if (*used + capacity > cache->arena.geometry.ring_entries)
        take_back_all_rings(cache);
    supplier_withdraw(cache, class);
    class->ring_start = *used;
    class->ring_capacity = capacity;
    *used += capacity;
    atomic_store_explicit(&supply->ring_start, class->ring_start, memory_order_relaxed);
    atomic_store_explicit(&supply->ring_mask, capacity - 1, memory_order_relaxed);
    atomic_store_explicit(&supply->chunk_size, class->chunk_size, memory_order_relaxed);
}

static void refill(struct cache *cache, struct size_class *class)
{
    struct chunk chunk;

    if (class->free.count == 0 || on_offer(class) >= class->target)
        return;
    if (class->ring_capacity < class->target)
        enlarge_ring(cache, class);
    while (on_offer(class) < class->target && chunk_oldest(cache, &class->free, CHUNK_FREE, &chunk)) {
        chunk_move(cache, &chunk, CHUNK_SUPPLIED);
        atomic_store_explicit(ring_entry(cache, class, class->tail++), chunk.id, memory_order_relaxed);
    }

    struct supply *supply = supply_of(cache, class);
    uint64_t low_water = class->tail - (on_offer(class) + 1) / 2;

    supply_offer_chunks(supply, class->tail, low_water);
    crash_point("supplied");
    class->refilled_at = cache->now_ms;
    /* Writers that passed the mark during this round rang no doorbell. */
    cache->has_work |= atomic_load(&supply->head) > low_water;
}

void supplier_refill(struct cache *cache)
{
    FOR_EACH_SUPPLIED(cache, class)
        refill(cache, class);
}

void supplier_decay(struct cache *cache)
{
    FOR_EACH_SUPPLIED(cache, class) {
        uint32_t half_ceiling = (target_ceiling(cache, class) + 1) / 2;
        uint32_t resting = MIN(RESTING_TARGET, half_ceiling);

        if (class->taken_this_second < class->target / 2 && class->target > resting)
            class->target = MAX(class->target / 2, resting);
        class->taken_this_second = 0;
    }
}

void supplier_resume(struct cache *cache)
{
    for (uint32_t number = 0; number < cache->arena.geometry.pool_count * MAX_CLASSES; number++) {
        const struct size_class *class = &cache->ledger.classes[number];

        if (class->target > 0 || class->ring_capacity > 0)
            mark_supplied(cache, class);
    }
}
