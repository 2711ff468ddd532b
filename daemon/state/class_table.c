#include "daemon/state/class_table.h"

#include "daemon/state/demands.h"
#include "daemon/state/pools.h"
#include "daemon/state/supplies.h"
#include "shm/crash_point.h"
#include "shm/size_classes.h"

static void sort_classes(struct pool *pool, uint32_t count)
{
    for (uint32_t place = 0; place < count; place++) {
        uint32_t rank = place;

        for (; rank > 0 && pool->chunk_sizes[pool->by_size[rank - 1]] > pool->chunk_sizes[place]; rank--)
            pool->by_size[rank] = pool->by_size[rank - 1];
        pool->by_size[rank] = (uint8_t)place;
    }
}

/* Gives each class the supply of its rank. Whatever was on offer in any of them is withdrawn. */
static void assign_supplies(struct store *store, struct pool *pool, uint32_t count)
{
    sort_classes(pool, count);
    for (uint32_t rank = 0; rank < MAX_CLASSES; rank++) {
        struct size_class *class = &pool_classes(store, pool)[rank < count ? pool->by_size[rank] : rank];

        class->supply = (uint16_t)class_number(pool_id(store, pool), rank);
        class->head = class->tail = atomic_load(&supply_of(store, class)->tail);
        atomic_store(&supply_of(store, class)->head, class->tail);
        if (class->ring_capacity > 0)
            supplies_describe(store, class);
    }
}

static void reset_class(struct store *store, struct pool *pool, uint32_t place, uint32_t chunk_size)
{
    struct size_class *class = &pool_classes(store, pool)[place];

    *class = (struct size_class){
        .chunk_size = chunk_size,
        .number = (uint16_t)class_number(pool_id(store, pool), place),
        .pool = (uint8_t)pool_id(store, pool),
        .evictions = class->evictions,
        .failures = class->failures,
        .hits = class->hits,
    };
    policy_initialise(&class->policy, chunk_size > 0 ? pool->definition.policy : 0);
}

void class_table_reset(struct store *store, struct pool *pool, uint32_t count)
{
    for (uint32_t place = 0; place < MAX_CLASSES; place++)
        reset_class(store, pool, place, place < count ? pool->chunk_sizes[place] : 0);
    assign_supplies(store, pool, count);
    pool->items = pool->bytes = pool->intake = 0;
}

static uint32_t published_size(const struct pool *pool, uint32_t rank)
{
    return pool->chunk_sizes[pool->by_size[MIN(rank, pool->class_count - 1)]];
}

void class_table_publish(struct store *store, const struct pool *pool)
{
    volatile uint32_t *sizes = store->arena.pools[pool_id(store, pool)].chunk_sizes;

    for (uint32_t rank = 0; rank < pool->supply_count; rank++)
        sizes[rank] = published_size(pool, rank);
}

bool class_table_is_published(const struct store *store, const struct pool *pool)
{
    for (uint32_t rank = 0; rank < pool->supply_count; rank++) {
        if (store->arena.pools[pool_id(store, pool)].chunk_sizes[rank] != published_size(pool, rank))
            return false;
    }
    return true;
}

bool class_table_is_sound(const struct store *store, const struct pool *pool)
{
    if (pool->standard_count > pool->class_count || pool->class_count > pool->supply_count ||
        pool->supply_count > MAX_CLASSES)
        return false;
    for (uint32_t place = 0; place < pool->class_count; place++) {
        uint32_t size = pool->chunk_sizes[place];

        if (size < MIN_CHUNK_SIZE || size % 8 != 0 || size > largest_chunk(arena_slab_size(&store->arena), 1))
            return false;
    }
    return true;
}

static bool is_unused(struct store *store, const struct size_class *class)
{
    const struct demand *demand;

    TAILQ_FOREACH(demand, &store->demands, in_list) {
        if (demand->class == class)
            return false;
    }
    return class->page_count == 0 && class->target == 0;
}

/* A new place, or that of a fitted class which nothing uses any more. */
static uint32_t spare_place(struct store *store, const struct pool *pool)
{
    uint32_t place = pool->class_count < pool->supply_count ? pool->class_count : pool->standard_count;

    while (place < pool->class_count && !is_unused(store, &pool_classes(store, pool)[place]))
        place++;
    return place;
}

bool class_table_add(struct store *store, struct pool *pool, uint32_t chunk_size)
{
    uint32_t place = spare_place(store, pool);
    uint32_t count = MAX(pool->class_count, place + 1);

    if (place == pool->supply_count)
        return false;
    for (uint32_t i = 0; i < pool->class_count; i++)
        supplies_withdraw(store, &pool_classes(store, pool)[i]);
    pool->chunk_sizes[place] = chunk_size;
    atomic_store(&pool->class_count, count);
    crash_point("class-added");
    reset_class(store, pool, place, chunk_size);
    assign_supplies(store, pool, count);
    class_table_publish(store, pool);
    store->has_work = true;
    return true;
}
