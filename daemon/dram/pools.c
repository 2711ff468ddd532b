#include "daemon/dram/pools.h"

#include <errno.h>
#include <stdio.h>

#include "daemon/dram/slabs.h"
#include "daemon/policy/rebalance.h"
#include "daemon/policy/recency.h"
#include "proto/units.h"
#include "shm/crash_point.h"
#include "shm/size_classes.h"

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"
#define MAX_INDEX_EVICTIONS 16384 /* in one round */

struct pool *pool_by_id(struct cache *cache, uint64_t id)
{
    return id < cache->arena.geometry.pool_count && cache->ledger.pools[id].class_count > 0
               ? &cache->ledger.pools[id]
               : NULL;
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

/* False if the others leave the default pool nothing. */
static bool share_out(struct cache *cache)
{
    const struct arena_geometry *geometry = &cache->arena.geometry;
    uint32_t left = geometry->slab_count;

    for (uint32_t id = geometry->pool_count; id-- > 0;) {
        struct pool *pool = pool_by_id(cache, id);

        if (!pool)
            continue;
        if (id > 0 && slabs_for(cache, pool->definition.size) >= left)
            return false;
        pool->slab_limit = id > 0 ? (uint32_t)slabs_for(cache, pool->definition.size) : left;
        pool->item_limit = arena_item_capacity(geometry) * pool->slab_limit / geometry->slab_count + 1;
        left -= pool->slab_limit;
        atomic_store(&cache->arena.pools[id].slab_limit, pool->slab_limit);
        atomic_store(&cache->arena.pools[id].default_ttl, pool->definition.default_ttl);
    }
    cache->has_work = true;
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

static struct shared_pool shared_form(const struct pool *pool)
{
    struct shared_pool shared = {0};

    memcpy(shared.name, pool->definition.name, sizeof(shared.name));
    memcpy(shared.chunk_sizes, pool->chunk_sizes, sizeof(shared.chunk_sizes));
    return shared;
}

#define SHARED_POOL_BODY offsetof(struct shared_pool, reserved)

static void publish(struct cache *cache, const struct pool *pool)
{
    struct shared_pool *shared = &cache->arena.pools[pool - cache->ledger.pools];
    struct shared_pool wanted = shared_form(pool);

    memcpy(shared->reserved, wanted.reserved, sizeof(wanted) - SHARED_POOL_BODY);
    atomic_store_explicit(&shared->class_count, pool->class_count, memory_order_release);
}

bool pools_are_published(struct cache *cache)
{
    for (uint32_t id = 0; id < cache->arena.geometry.pool_count; id++) {
        const struct pool *pool = &cache->ledger.pools[id];
        const struct shared_pool *shared = &cache->arena.pools[id];

        if (shared->class_count != pool->class_count)
            return false;
        if (pool->class_count == 0)
            continue;

        struct shared_pool wanted = shared_form(pool);

        if (memcmp((const char *)shared + SHARED_POOL_BODY, (const char *)&wanted + SHARED_POOL_BODY,
                   sizeof(wanted) - SHARED_POOL_BODY) != 0)
            return false;
    }
    return true;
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

static int check_name(struct cache *cache, const char *name, char *reason)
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

static int choose_id(struct cache *cache, int id, char *reason)
{
    int count = (int)cache->arena.geometry.pool_count;

    if (id == ANY_POOL_ID) {
        for (id = 0; id < count && pool_by_id(cache, (uint64_t)id);)
            id++;
    }
    if (id < count && !pool_by_id(cache, (uint64_t)id))
        return id;
    (void)snprintf(reason, POOL_REASON_SIZE, "a cache of this size has at most %d pools", count);
    return -ENOSPC;
}

int pool_add(struct cache *cache, const struct pool_definition *definition, int id, char *reason)
{
    int error = check_name(cache, definition->name, reason);

    if (error < 0)
        return error;
    id = choose_id(cache, id, reason);
    error = id > 0 ? check_size(cache, definition->size, 0, reason) : id;
    if (error < 0)
        return error;

    struct pool *pool = &cache->ledger.pools[id];

    *pool = (struct pool){.definition = *definition};

    uint32_t count = size_classes_default(arena_slab_size(&cache->arena), pool->chunk_sizes);

    reset_classes(cache, pool, count);
    atomic_store(&pool->class_count, count);
    crash_point("pool-recorded");
    publish(cache, pool);
    share_out(cache);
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
    for (uint32_t i = 0; definition->policy != pool->definition.policy && i < pool->class_count; i++)
        change_policy(cache, &pool_classes(cache, pool)[i], definition->policy);
    pool->definition = *definition;
    share_out(cache);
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
        if (pool->class_count > 0 && cache->arena.pools[id].class_count == 0)
            publish(cache, pool);
    }
    return pool_by_id(cache, 0) && pools_are_published(cache) && share_out(cache);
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

void pools_enforce_limits(struct cache *cache)
{
    for (uint32_t id = 0; id < cache->arena.geometry.pool_count; id++) {
        struct pool *pool = pool_by_id(cache, id);

        if (pool && pool->items > pool->item_limit)
            relieve_index(cache, pool);
        /* Half the releases are left for writers that wait. */
        while (pool && cache->release_count < MAX_RELEASES / 2 &&
               slabs_expected_in_pool(cache, pool) > slabs_allowed(cache, pool) &&
               rebalance_take_slab(cache, pool, NULL)) {
        }
    }
}
