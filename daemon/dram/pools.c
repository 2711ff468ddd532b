#include "daemon/dram/pools.h"

#include <errno.h>
#include <stdio.h>

#include "daemon/dram/deletion.h"
#include "daemon/dram/shapes.h"
#include "daemon/dram/slabs.h"
#include "daemon/policy/rebalance.h"
#include "daemon/policy/recency.h"
#include "proto/units.h"
#include "shm/crash_point.h"
#include "shm/size_classes.h"

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"
#define MAX_INDEX_EVICTIONS 16384 /* in one round */

static bool id_is_taken(const struct cache *cache, uint64_t id)
{
    return id < cache->arena.geometry.pool_count && cache->ledger.pools[id].class_count > 0;
}

bool pool_is_being_deleted(const struct cache *cache, uint64_t id)
{
    return id_is_taken(cache, id) && cache->ledger.pools[id].definition.stage != POOL_IN_USE;
}

struct pool *pool_by_id(struct cache *cache, uint64_t id)
{
    return id_is_taken(cache, id) && !pool_is_being_deleted(cache, id) ? &cache->ledger.pools[id] : NULL;
}

struct pool *pool_by_name(struct cache *cache, const char *name)
{
    for (uint32_t id = 0; id < cache->arena.geometry.pool_count; id++) {
        struct pool *pool = pool_by_id(cache, id);

        if (pool && strcmp(pool->definition.name, name) == 0)
            return pool;
    }
    return NULL;
}

struct size_class *pool_class_for(struct cache *cache, struct pool *pool, uint64_t size)
{
    unsigned index = size_class_for(pool->chunk_sizes, pool->class_count, size);

    return index < pool->class_count ? &pool_classes(cache, pool)[index] : NULL;
}

uint64_t pools_item_count(const struct cache *cache)
{
    uint64_t items = 0;

    for (uint32_t id = 0; id < cache->arena.geometry.pool_count; id++)
        items += cache->ledger.pools[id].items;
    return items;
}

static uint64_t slabs_for(const struct cache *cache, uint64_t size)
{
    unsigned shift = cache->arena.geometry.slab_shift;

    return (size >> shift) + (size % (UINT64_C(1) << shift) != 0);
}

static void set_limits(struct cache *cache, struct pool *pool, uint32_t slabs)
{
    const struct arena_geometry *geometry = &cache->arena.geometry;
    struct shared_pool *shared = &cache->arena.pools[pool_id(cache, pool)];

    cache->has_work |= pool->slab_limit != slabs;
    pool->slab_limit = slabs;
    pool->item_limit = arena_item_capacity(geometry) * slabs / geometry->slab_count + 1;
    atomic_store(&shared->slab_limit, slabs);
    atomic_store(&shared->default_ttl, pool->definition.default_ttl);
    if (pool_is_compact(&pool->definition) && pool->definition.stage == POOL_IN_USE)
        shape_fit_groups(cache, pool);
}

/* The default pool does without the slabs that deleted pools still have, so that no other has to. */
bool pools_share_out(struct cache *cache)
{
    uint32_t left = cache->arena.geometry.slab_count;
    uint32_t lingering = 0;

    if (left == 0)
        return false;
    for (uint32_t id = 1; id < cache->arena.geometry.pool_count; id++) {
        struct pool *pool = &cache->ledger.pools[id];
        uint64_t slabs = pool_by_id(cache, id) ? slabs_for(cache, pool->definition.size) : 0;

        if (slabs >= left)
            return false;
        if (id_is_taken(cache, id))
            set_limits(cache, pool, (uint32_t)slabs);
        left -= (uint32_t)slabs;
        lingering += pool_is_being_deleted(cache, id) ? pool->slab_count : 0;
    }
    set_limits(cache, cache->ledger.pools, left > lingering ? left - lingering : 1);
    return true;
}

static void reset_classes(struct cache *cache, struct pool *pool, uint32_t count)
{
    unsigned id = (unsigned)(pool - cache->ledger.pools);

    for (unsigned i = 0; i < MAX_CLASSES; i++) {
        struct size_class *class = &pool_classes(cache, pool)[i];
        struct supply *supply = &cache->arena.supplies[class_number(id, i)];
        uint64_t tail = atomic_load(&supply->tail);

        atomic_store(&supply->head, tail); /* withdraws whatever a predecessor had on offer */
        *class = (struct size_class){
            .chunk_size = i < count ? pool->chunk_sizes[i] : 0,
            .chunks_per_slab =
                i < count ? chunks_in_slab(arena_slab_size(&cache->arena), pool->chunk_sizes[i]) : 0,
            .number = (uint16_t)class_number(id, i),
            .pool = (uint8_t)id,
            .head = tail,
            .tail = tail,
            .evictions = class->evictions,
            .failures = class->failures,
            .hits = class->hits,
        };
        policy_initialise(&class->policy, count > 0 ? pool->definition.policy : 0);
    }
    pool->slab_count = 0;
    pool->items = 0;
    pool->inflow = 0;
}

static uint32_t published_class_count(const struct pool *pool)
{
    return pool->definition.stage == POOL_IN_USE ? pool->class_count : 0;
}

/* The id is out of clients' sight until the last store. */
static void publish(struct cache *cache, const struct pool *pool)
{
    struct shared_pool *shared = &cache->arena.pools[pool_id(cache, pool)];

    atomic_fetch_add(&shared->incarnation, 1);
    atomic_store(&shared->key_size, pool->definition.shape.key_size);
    atomic_store(&shared->value_size, pool->definition.shape.value_size);
    memcpy(shared->name, pool->definition.name, sizeof(shared->name));
    memcpy(shared->chunk_sizes, pool->chunk_sizes, sizeof(shared->chunk_sizes));
    atomic_store(&shared->class_count, pool->class_count);
}

static bool is_published(const struct shared_pool *shared, const struct pool *pool)
{
    const struct pool_definition *definition = &pool->definition;

    if (shared->class_count != published_class_count(pool))
        return false;
    return shared->class_count == 0 ||
           (shared->key_size == definition->shape.key_size &&
            shared->value_size == definition->shape.value_size &&
            memcmp(shared->name, definition->name, sizeof(shared->name)) == 0 &&
            memcmp(shared->chunk_sizes, pool->chunk_sizes, sizeof(shared->chunk_sizes)) == 0);
}

bool pools_are_published(struct cache *cache)
{
    for (uint32_t id = 0; id < cache->arena.geometry.pool_count; id++) {
        if (!is_published(&cache->arena.pools[id], &cache->ledger.pools[id]))
            return false;
    }
    return true;
}

void pool_close(struct cache *cache, struct pool *pool)
{
    pool->definition.dram_only = true;
    atomic_store(&cache->arena.pools[pool_id(cache, pool)].class_count, 0);
    cache->has_work = true;
    pools_share_out(cache);
}

void pool_forget(struct cache *cache, struct pool *pool)
{
    atomic_store(&pool->class_count, 0);
    crash_point("pool-forgotten");
    reset_classes(cache, pool, 0);
}

/* `released`: the slabs that the pool has already. */
static int check_size(struct cache *cache, uint64_t size, uint32_t released, char *reason)
{
    uint64_t available = cache->ledger.pools[0].slab_limit - 1 + released;
    char wanted_text[PROTO_SIZE_TEXT];
    char available_text[PROTO_SIZE_TEXT];

    if (size == 0) {
        (void)snprintf(reason, POOL_REASON_SIZE, "a pool's size cannot be 0");
        return -EINVAL;
    }
    if (slabs_for(cache, size) <= available)
        return 0;
    (void)snprintf(reason, POOL_REASON_SIZE, "%s is more than the %s that the default pool can give up",
                   proto_format_size(size, wanted_text),
                   proto_format_size(available << cache->arena.geometry.slab_shift, available_text));
    return -ENOSPC;
}

int pool_check_name(struct cache *cache, const char *name, char *reason)
{
    size_t length = strnlen(name, POOL_NAME_SIZE);

    if (length == 0 || length == POOL_NAME_SIZE || strspn(name, NAME_CHARACTERS) != length) {
        (void)snprintf(reason, POOL_REASON_SIZE, "a pool's name is 1 to %d letters, digits, '_' or '-'",
                       POOL_NAME_SIZE - 1);
        return -EINVAL;
    }
    if (!pool_by_name(cache, name))
        return 0;
    (void)snprintf(reason, POOL_REASON_SIZE, "there is a pool named %s already", name);
    return -EEXIST;
}

/* A client may remember a deleted pool's id, so the one that has been used least comes first. */
static int least_used_id(const struct cache *cache)
{
    const struct shared_pool *shared = cache->arena.pools;
    int best = MAX_POOLS;

    for (int id = 1; id < (int)cache->arena.geometry.pool_count; id++) {
        if (!id_is_taken(cache, (uint64_t)id) &&
            (best == MAX_POOLS || shared[id].incarnation < shared[best].incarnation))
            best = id;
    }
    return best;
}

static int choose_id(struct cache *cache, int id, char *reason)
{
    int count = (int)cache->arena.geometry.pool_count;

    id = id == ANY_POOL_ID ? least_used_id(cache) : id;
    if (id < count && !id_is_taken(cache, (uint64_t)id))
        return id;
    (void)snprintf(reason, POOL_REASON_SIZE, "a cache of this size has at most %d pools", count);
    return -ENOSPC;
}

static void create(struct cache *cache, struct pool *pool, const struct pool_definition *definition)
{
    *pool = (struct pool){.definition = *definition};
    memset(pool_classes(cache, pool), 0, MAX_CLASSES * sizeof(struct size_class));

    uint32_t count = shape_chunk_sizes(&definition->shape, arena_slab_size(&cache->arena), pool->chunk_sizes);

    reset_classes(cache, pool, count);
    atomic_store(&pool->class_count, count);
    crash_point("pool-recorded");
    pools_share_out(cache);
    if (definition->stage == POOL_IN_USE)
        publish(cache, pool);
}

/* A pool that an earlier arena was deleting needs only its id, until flash is rid of its items. */
int pool_add(struct cache *cache, const struct pool_definition *definition, int id, char *reason)
{
    bool in_use = definition->stage == POOL_IN_USE;
    int error = in_use ? pool_check_name(cache, definition->name, reason) : 0;

    if (error < 0)
        return error;
    id = choose_id(cache, id, reason);
    error = id > 0 && in_use ? check_size(cache, definition->size, 0, reason) : id;
    if (error < 0)
        return error;
    create(cache, &cache->ledger.pools[id], definition);
    return id;
}

/* The new policy admits the items in the order in which the old one would have evicted them. */
static void change_policy(struct cache *cache, struct size_class *class, enum policy_kind kind)
{
    struct policy old = class->policy;

    policy_initialise(&class->policy, kind);
    for (uint32_t left = class->counts[CHUNK_LINKED]; left > 0 && !cache_is_damaged(cache); left--)
        policy_admit(&class->policy, &cache->world, policy_evict(&old, &cache->world));
}

int pool_redefine(struct cache *cache, struct pool *pool, const struct pool_definition *definition,
                  char *reason)
{
    int error =
        pool == cache->ledger.pools ? 0 : check_size(cache, definition->size, pool->slab_limit, reason);

    if (error < 0)
        return error;
    if (!pool_shapes_match(definition, &pool->definition)) {
        (void)snprintf(reason, POOL_REASON_SIZE,
                       "size-classes, class-growth, key-size and value-size cannot change in a pool that is "
                       "in use: delete it and add it again, or change them in the configuration");
        return -EINVAL;
    }
    for (uint32_t i = 0; definition->policy != pool->definition.policy && i < pool->class_count; i++)
        change_policy(cache, &pool_classes(cache, pool)[i], definition->policy);
    pool->definition = *definition;
    pools_share_out(cache);
    return 0;
}

int pool_move_memory(struct cache *cache, struct pool *from, struct pool *to, uint64_t size, char *reason)
{
    unsigned shift = cache->arena.geometry.slab_shift;
    uint64_t slabs = slabs_for(cache, size);
    char available[PROTO_SIZE_TEXT];

    if (from == to || slabs == 0) {
        (void)snprintf(reason, POOL_REASON_SIZE, "a move needs two different pools, and a size above 0");
        return -EINVAL;
    }
    if (slabs >= from->slab_limit) {
        (void)snprintf(reason, POOL_REASON_SIZE, "pool %s can give up at most %s", from->definition.name,
                       proto_format_size((uint64_t)(from->slab_limit - 1) << shift, available));
        return -ENOSPC;
    }
    if (pool_id(cache, from) > 0)
        from->definition.size = (from->slab_limit - slabs) << shift;
    atomic_signal_fence(memory_order_seq_cst); /* a kill here leaves the memory with the default pool */
    if (pool_id(cache, to) > 0)
        to->definition.size = (to->slab_limit + slabs) << shift;
    pools_share_out(cache);
    return 0;
}

static bool pool_is_sound(const struct cache *cache, const struct pool *pool)
{
    uint32_t least = MIN_CHUNK_SIZE;

    if (pool->class_count > MAX_CLASSES || !pool_definition_is_sound(&pool->definition))
        return false;
    for (uint32_t i = 0; i < pool->class_count; i++) {
        uint32_t size = pool->chunk_sizes[i];

        if (size < least || size % 8 != 0 || size > largest_chunk(arena_slab_size(&cache->arena), 1))
            return false;
        least = size + 1;
    }
    return true;
}

bool pools_reset(struct cache *cache)
{
    for (uint32_t id = 0; id < cache->arena.geometry.pool_count; id++) {
        struct pool *pool = &cache->ledger.pools[id];

        if (pool->class_count > 0 && !pool_is_sound(cache, pool))
            return false;
        reset_classes(cache, pool, pool->class_count);
    }
    if (!pool_by_id(cache, 0) || !pools_share_out(cache))
        return false;
    /* The last daemon may have died between its record of a pool and what clients see. */
    for (uint32_t id = 0; id < cache->arena.geometry.pool_count; id++) {
        if (pool_is_being_deleted(cache, id))
            pool_close(cache, &cache->ledger.pools[id]);
        else if (id_is_taken(cache, id) && cache->arena.pools[id].class_count == 0)
            publish(cache, &cache->ledger.pools[id]);
    }
    return pools_are_published(cache);
}

/* The smallest items cost the most index for their memory, and they are the many. */
static void relieve_index(struct cache *cache, struct pool *pool)
{
    struct size_class *classes = pool_classes(cache, pool);
    struct size_class *fullest = classes;
    uint64_t excess = pool->items - pool->item_limit;

    for (uint32_t i = 1; i < pool->class_count; i++) {
        if (classes[i].counts[CHUNK_LINKED] > fullest->counts[CHUNK_LINKED])
            fullest = &classes[i];
    }
    excess = excess < MAX_INDEX_EVICTIONS ? excess : MAX_INDEX_EVICTIONS;
    if (recency_choose_victims(cache, fullest, (uint32_t)excess, VICTIM_FOR_INDEX) > 0)
        cache->has_work |= pool->items > pool->item_limit;
}

static void enforce_limits(struct cache *cache, struct pool *pool)
{
    if (pool_is_compact(&pool->definition)) {
        shape_recover_spare_chunks(cache, pool);
        if (shape_remove_spare_groups(cache, pool))
            return;
    }
    if (pool->items > pool->item_limit)
        relieve_index(cache, pool);
    /* Half the releases are left for writers that wait. */
    while (cache->release_count < MAX_RELEASES / 2 &&
           slabs_expected_in_pool(cache, pool) > slabs_allowed(cache, pool) &&
           rebalance_take_slab(cache, pool, NULL)) {
    }
}

void pools_enforce_limits(struct cache *cache)
{
    for (uint32_t id = 0; id < cache->arena.geometry.pool_count; id++) {
        if (pool_is_being_deleted(cache, id))
            deletion_advance(cache, &cache->ledger.pools[id]);
        else if (id_is_taken(cache, id))
            enforce_limits(cache, &cache->ledger.pools[id]);
    }
}
