#include "daemon/alloc/supplier.h"

#include <math.h>
#include <sys/param.h>

#include "daemon/alloc/provide.h"
#include "daemon/state/supplies.h"
#include "shm/crash_point.h"
#include "shm/supply.h"

#define MAX_TARGET 8192
/* What writers can use while the daemon is away, if the class is large enough. */
#define RESTING_TARGET 1024
#define QUICK_DRAIN_MS 10
/*
 * A full pool offers one byte in this many. A small one offers more, so that its rounds are worth their cost.
 */
#define OFFER_SHARE 64
#define SMALL_POOL_OFFER_SHARE 32
#define SMALL_POOL_OFFER (512 << 10)
#define FREE_SHARE 64         /* of a pool's free memory, which one class may offer */
#define RAREST_OFFERED 0.125f /* the least share of one chunk for which a class gets a whole one */
#define INTAKE_MEMORY 4       /* what writers took fades by half for each such part of the pool */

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

/*
 * A chunk on offer holds no item, so a full pool offers few. Writers wait least if each class's bytes on
 * offer go by the square root of the bytes that they take from it.
 */
static float share_of_offers(struct store *store, const struct size_class *class)
{
    const struct pool *pool = pool_of(store, class);
    float size = (float)pool_size(store, pool);
    float budget = fmaxf(size / OFFER_SHARE, fminf(size / SMALL_POOL_OFFER_SHARE, SMALL_POOL_OFFER));
    float root = sqrtf((float)class->intake);
    float chunks = budget * root / fmaxf(pool->intake_roots, root + 1) / (float)class->chunk_size;

    return chunks < RAREST_OFFERED || (float)class->chunk_size > budget ? 0 : fmaxf(floorf(chunks), 1);
}

/* Free memory costs nothing to offer, but other classes may soon want it. */
static uint64_t share_of_free_memory(struct store *store, const struct size_class *class)
{
    const struct pool *pool = pool_of(store, class);
    uint64_t free_bytes = (uint64_t)slabs_open_to(store, pool) << store->arena.geometry.slab_shift;
    uint64_t wanted =
        MAX(((uint64_t) class->page_count << store->page_shift) / 16, arena_slab_size(&store->arena) / 2);
    uint64_t chunks = MIN(wanted, free_bytes / FREE_SHARE) / class->chunk_size;

    return MAX(chunks, class->chunk_size <= free_bytes / 8);
}

static uint32_t target_ceiling(struct store *store, const struct size_class *class)
{
    uint64_t limit = MIN(MAX_TARGET, store->arena.geometry.ring_entries / 4);

    if (class->chunk_size == 0)
        return 0; /* its pool has been deleted */
    return (uint32_t)MIN(limit,
                         MAX((uint64_t)share_of_offers(store, class), share_of_free_memory(store, class)));
}

static void weigh_intake(struct store *store, struct pool *pool)
{
    unsigned fading = pool->intake > pool_size(store, pool) / INTAKE_MEMORY;

    pool->intake = 0;
    pool->intake_roots = 0;
    for (uint32_t i = 0; i < pool->class_count; i++) {
        uint64_t intake = pool_classes(store, pool)[i].intake >>= fading;

        pool->intake += intake;
        pool->intake_roots += sqrtf((float)intake);
    }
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
    /* The chunk that was asked for counts at once, or a class that is new would get nothing to offer. */
    if (class->intake == 0)
        pool_of(store, class)->intake += class->intake =
            class->chunk_size + (uint64_t) class->page_count * 64;
    raise_target(store, class);
    store->has_work = true;
}

static uint32_t on_offer(const struct size_class *class)
{
    return (uint32_t)(class->tail - class->head);
}

static void adjust_target(struct store *store, struct size_class *class)
{
    if (class->target > 0 && on_offer(class) <= class->target / 2 &&
        store->now_ms - class->refilled_at < QUICK_DRAIN_MS)
        raise_target(store, class);
    else
        set_target(store, class, class->target);
}

/*
 * Rounds can follow each other closely, so a supply that is nearly full is looked at only once in a
 * millisecond.
 */
void supplier_make_room(struct allocator *allocator)
{
    struct store *store = allocator->store;
    bool is_thorough = allocator->targets_set_at != store->now_ms;
    struct pool *weighed = NULL;

    allocator->targets_set_at = store->now_ms;
    FOR_EACH_SUPPLIED(allocator, class) {
        supplies_observe(store, class);
        if (!is_thorough && 4 * on_offer(class) >= 3 * class->target)
            continue;
        if (pool_of(store, class) != weighed)
            weigh_intake(store, weighed = pool_of(store, class));
        adjust_target(store, class);
        if (on_offer(class) < class->target)
            provide_chunks(allocator,
                           (struct need){class, class->target - on_offer(class), .reach = REACH_AHEAD});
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

    if (*used + capacity > store->arena.geometry.ring_entries)
        take_back_all_rings(allocator);
    supplies_withdraw(store, class);
    class->ring_start = *used;
    class->ring_capacity = capacity;
    *used += capacity;
    supplies_describe(store, class);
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
        atomic_store_explicit(ring_entry(store, class, class->tail++), chunk_supply_id(&chunk),
                              memory_order_relaxed);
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
