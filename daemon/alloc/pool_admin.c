#include "daemon/alloc/pool_admin.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "daemon/alloc/shapes.h"
#include "daemon/ranking/victims.h"
#include "daemon/state/class_table.h"
#include "daemon/state/pools.h"
#include "proto/units.h"
#include "shm/crash_point.h"

#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"

static uint64_t slabs_for(const struct store *store, uint64_t size)
{
    unsigned shift = store->arena.geometry.slab_shift;

    return (size >> shift) + (size % (UINT64_C(1) << shift) != 0);
}

static void set_limits(struct store *store, struct pool *pool, uint32_t slabs)
{
    const struct arena_geometry *geometry = &store->arena.geometry;
    struct shared_pool *shared = &store->arena.pools[pool_id(store, pool)];

    store->has_work |= pool->slab_limit != slabs;
    pool->slab_limit = slabs;
    pool->item_limit = arena_item_capacity(geometry) * slabs / geometry->slab_count + 1;
    atomic_store(&shared->slab_limit, slabs);
    atomic_store(&shared->default_ttl, pool->definition.default_ttl);
    if (pool_is_compact(&pool->definition) && pool->definition.stage == POOL_IN_USE)
        shape_fit_groups(store, pool);
}

/* The default pool does without the slabs that deleted pools still have, so that no other has to. */
bool pools_share_out(struct store *store)
{
    uint32_t left = store->arena.geometry.slab_count;
    uint32_t lingering = 0;

    if (left == 0)
        return false;
    for (uint32_t id = 1; id < store->arena.geometry.pool_count; id++) {
        struct pool *pool = &store->ledger.pools[id];
        uint64_t slabs = pool_by_id(store, id) ? slabs_for(store, pool->definition.size) : 0;

        if (slabs >= left)
            return false;
        if (pool_id_is_taken(store, id))
            set_limits(store, pool, (uint32_t)slabs);
        left -= (uint32_t)slabs;
        lingering += pool_is_being_deleted(store, id) ? pool->slab_count : 0;
    }
    set_limits(store, store->ledger.pools, left > lingering ? left - lingering : 1);
    return true;
}

static uint32_t published_class_count(const struct pool *pool)
{
    return pool->definition.stage == POOL_IN_USE && pool->class_count > 0 ? pool->supply_count : 0;
}

/* The id is out of clients' sight until the last store. */
static void publish(struct store *store, const struct pool *pool)
{
    struct shared_pool *shared = &store->arena.pools[pool_id(store, pool)];

    atomic_fetch_add(&shared->incarnation, 1);
    atomic_store(&shared->key_size, pool->definition.shape.key_size);
    atomic_store(&shared->value_size, pool->definition.shape.value_size);
    memcpy(shared->name, pool->definition.name, sizeof(shared->name));
    class_table_publish(store, pool);
    atomic_store(&shared->class_count, pool->supply_count);
}

static bool is_published(const struct store *store, const struct pool *pool)
{
    const struct shared_pool *shared = &store->arena.pools[pool_id(store, pool)];
    const struct pool_definition *definition = &pool->definition;

    if (shared->class_count != published_class_count(pool))
        return false;
    return shared->class_count == 0 || (shared->key_size == definition->shape.key_size &&
                                        shared->value_size == definition->shape.value_size &&
                                        memcmp(shared->name, definition->name, sizeof(shared->name)) == 0 &&
                                        class_table_is_published(store, pool));
}

bool pools_are_published(struct store *store)
{
    for (uint32_t id = 0; id < store->arena.geometry.pool_count; id++) {
        if (!is_published(store, &store->ledger.pools[id]))
            return false;
    }
    return true;
}

void pool_close(struct store *store, struct pool *pool)
{
    pool->definition.dram_only = true;
    atomic_store(&store->arena.pools[pool_id(store, pool)].class_count, 0);
    store->has_work = true;
    pools_share_out(store);
}

void pool_forget(struct store *store, struct pool *pool)
{
    atomic_store(&pool->class_count, 0);
    crash_point("pool-forgotten");
    class_table_reset(store, pool, 0);
}

/* `released`: the slabs that the pool has already. */
static int check_size(struct store *store, uint64_t size, uint32_t released, char *reason)
{
    uint64_t available = store->ledger.pools[0].slab_limit - 1 + released;
    char wanted_text[PROTO_SIZE_TEXT];
    char available_text[PROTO_SIZE_TEXT];

    if (size == 0) {
        (void)snprintf(reason, POOL_REASON_SIZE, "a pool's size cannot be 0");
        return -EINVAL;
    }
    if (slabs_for(store, size) <= available)
        return 0;
    (void)snprintf(reason, POOL_REASON_SIZE, "%s is more than the %s that the default pool can give up",
                   proto_format_size(size, wanted_text),
                   proto_format_size(available << store->arena.geometry.slab_shift, available_text));
    return -ENOSPC;
}

int pool_check_name(struct store *store, const char *name, char *reason)
{
    size_t length = strnlen(name, POOL_NAME_SIZE);

    if (length == 0 || length == POOL_NAME_SIZE || strspn(name, NAME_CHARACTERS) != length) {
        (void)snprintf(reason, POOL_REASON_SIZE, "a pool's name is 1 to %d letters, digits, '_' or '-'",
                       POOL_NAME_SIZE - 1);
        return -EINVAL;
    }
    if (!pool_by_name(store, name))
        return 0;
    (void)snprintf(reason, POOL_REASON_SIZE, "there is a pool named %s already", name);
    return -EEXIST;
}

/* A client may remember a deleted pool's id, so the one that has been used least comes first. */
static int least_used_id(const struct store *store)
{
    const struct shared_pool *shared = store->arena.pools;
    int best = MAX_POOLS;

    for (int id = 1; id < (int)store->arena.geometry.pool_count; id++) {
        if (!pool_id_is_taken(store, (uint64_t)id) &&
            (best == MAX_POOLS || shared[id].incarnation < shared[best].incarnation))
            best = id;
    }
    return best;
}

static int choose_id(struct store *store, int id, char *reason)
{
    int count = (int)store->arena.geometry.pool_count;

    id = id == ANY_POOL_ID ? least_used_id(store) : id;
    if (id < count && !pool_id_is_taken(store, (uint64_t)id))
        return id;
    (void)snprintf(reason, POOL_REASON_SIZE, "a cache of this size has at most %d pools", count);
    return -ENOSPC;
}

static void create(struct store *store, struct pool *pool, const struct pool_definition *definition)
{
    *pool = (struct pool){.definition = *definition};
    memset(pool_classes(store, pool), 0, MAX_CLASSES * sizeof(struct size_class));

    uint32_t count = shape_chunk_sizes(&definition->shape, arena_slab_size(&store->arena), pool->chunk_sizes);

    pool->standard_count = count;
    pool->supply_count = shape_is_standard(&definition->shape) ? MAX_CLASSES : count;
    pool->tick_times[0] = store->now;
    pool->hits_lost_at = UINT32_MAX / 2;
    learning_begin(&pool->worth);
    *evidence_of(store, pool) = (struct evidence){0};
    class_table_reset(store, pool, count);
    atomic_store(&pool->class_count, count);
    crash_point("pool-recorded");
    pools_share_out(store);
    if (definition->stage == POOL_IN_USE)
        publish(store, pool);
}

/* A pool that an earlier arena was deleting needs only its id, until flash is rid of its items. */
int pool_add(struct store *store, const struct pool_definition *definition, int id, char *reason)
{
    bool in_use = definition->stage == POOL_IN_USE;
    int error = in_use ? pool_check_name(store, definition->name, reason) : 0;

    if (error < 0)
        return error;
    id = choose_id(store, id, reason);
    error = id > 0 && in_use ? check_size(store, definition->size, 0, reason) : id;
    if (error < 0)
        return error;
    create(store, &store->ledger.pools[id], definition);
    return id;
}

/* The new policy admits the items in the order in which the old one would have evicted them. */
static int change_policy(struct store *store, struct pool *pool, enum policy_kind kind)
{
    struct size_class *classes = pool_classes(store, pool);
    chunk_id *orders[MAX_CLASSES] = {NULL};
    uint32_t count = 0;

    while (count < pool->class_count && (orders[count] = victims_in_order(store, &classes[count])))
        count++;
    for (uint32_t i = 0; i < count; i++) {
        if (count == pool->class_count)
            policy_initialise(&classes[i].policy, kind);
        for (uint32_t j = 0; count == pool->class_count && j < classes[i].counts[CHUNK_LINKED]; j++)
            policy_admit(&classes[i].policy, &store->bare_context, orders[i][j]);
        free(orders[i]);
    }
    return count == pool->class_count ? 0 : -ENOMEM;
}

int pool_redefine(struct store *store, struct pool *pool, const struct pool_definition *definition,
                  char *reason)
{
    int error =
        pool == store->ledger.pools ? 0 : check_size(store, definition->size, pool->slab_limit, reason);

    if (error < 0)
        return error;
    if (!pool_shapes_match(definition, &pool->definition)) {
        (void)snprintf(reason, POOL_REASON_SIZE,
                       "size-classes, class-growth, key-size and value-size cannot change in a pool that is "
                       "in use: delete it and add it again, or change them in the configuration");
        return -EINVAL;
    }
    if (definition->policy != pool->definition.policy && change_policy(store, pool, definition->policy) < 0) {
        (void)snprintf(reason, POOL_REASON_SIZE, "the daemon has no memory to put the items in order");
        return -ENOMEM;
    }
    pool->definition = *definition;
    pools_share_out(store);
    return 0;
}

int pool_move_memory(struct store *store, struct pool *from, struct pool *to, uint64_t size, char *reason)
{
    unsigned shift = store->arena.geometry.slab_shift;
    uint64_t slabs = slabs_for(store, size);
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
    if (pool_id(store, from) > 0)
        from->definition.size = (from->slab_limit - slabs) << shift;
    atomic_signal_fence(memory_order_seq_cst); /* a kill here leaves the memory with the default pool */
    if (pool_id(store, to) > 0)
        to->definition.size = (to->slab_limit + slabs) << shift;
    pools_share_out(store);
    return 0;
}

bool pools_reset(struct store *store)
{
    for (uint32_t id = 0; id < store->arena.geometry.pool_count; id++) {
        struct pool *pool = &store->ledger.pools[id];

        if (pool->class_count > 0 &&
            (!pool_definition_is_sound(&pool->definition) || !class_table_is_sound(store, pool)))
            return false;
        class_table_reset(store, pool, pool->class_count);
    }
    if (!pool_by_id(store, 0) || !pools_share_out(store))
        return false;
    /* The last daemon may have died between its record of a pool and what clients see. */
    for (uint32_t id = 0; id < store->arena.geometry.pool_count; id++) {
        if (pool_is_being_deleted(store, id))
            pool_close(store, &store->ledger.pools[id]);
        else if (pool_id_is_taken(store, id) && store->arena.pools[id].class_count == 0)
            publish(store, &store->ledger.pools[id]);
        else if (pool_id_is_taken(store, id))
            class_table_publish(store, &store->ledger.pools[id]);
    }
    return pools_are_published(store);
}
