#include "daemon/ranking/context.h"

#include "daemon/state/entries.h"

static uint64_t hash_of(void *store, chunk_id id)
{
    struct chunk chunk;

    return chunk_by_id(store, id, CHUNK_LINKED, &chunk)
               ? history_hash(chunk.class, chunk_key(store, &chunk).hash)
               : 0;
}

/*
 * Each pool has blocks of its own, in proportion to its size. The default pool comes last. A pool whose part
 * has moved finds a stranger's history there, which is as good as none.
 */
static void share_history(struct store *store)
{
    const struct arena_geometry *geometry = &store->arena.geometry;
    uint32_t blocks_per_slab = store->ledger.history.count / geometry->slab_count;
    uint32_t left = geometry->slab_count;

    for (uint32_t id = geometry->pool_count; id-- > 0;) {
        struct pool *pool = &store->ledger.pools[id];
        uint32_t slabs = pool->class_count > 0 && pool->slab_limit <= left ? pool->slab_limit : 0;

        pool->history.first_block = (geometry->slab_count - left) * blocks_per_slab;
        pool->history.block_count = slabs * blocks_per_slab;
        pool->history.slab_limit = pool->slab_limit;
        left -= slabs;
    }
}

static struct history history_of(struct store *store, const struct pool *pool)
{
    const struct pool_history *part = &pool->history;

    /* Every change to a pool's size changes the default pool's. After a crash the part may be anything. */
    if (unlikely(part->slab_limit != pool->slab_limit ||
                 store->ledger.pools[0].history.slab_limit != store->ledger.pools[0].slab_limit ||
                 (uint64_t)part->first_block + part->block_count > store->ledger.history.count))
        share_history(store);
    return (struct history){store->ledger.history.blocks + part->first_block, part->block_count};
}

/* A policy with a sketch gets three quarters of its pool's history, and one with ghosts half. */
struct history pool_ghosts(struct store *store, const struct pool *pool)
{
    const struct policy_operations *operations = policy_table[pool->definition.policy];
    struct history history = history_of(store, pool);

    history.count /= operations->uses_sketch ? 4 : operations->uses_ghosts ? 2 : 1;
    return history;
}

int class_novelty(struct store *store, const struct size_class *class)
{
    const struct pool *pool = pool_of(store, class);

    return worth_of_novelty(pool->items ? (float)class->chunk_size * (float)pool->items / (float)pool->bytes
                                        : 1);
}

void whole_context(struct store *store, const struct size_class *class, struct policy_context *out)
{
    struct pool *pool = pool_of(store, class);
    struct history whole = history_of(store, pool);
    uint32_t taken = pool_ghosts(store, pool).count;
    struct history own = {whole.blocks + taken, whole.count - taken};

    *out = plain_context(store, class);
    out->capacity = pool_size(store, pool) / class->chunk_size;
    if (policy_table[class->policy.kind]->uses_ghosts)
        out->ghosts = own;
    if (policy_table[class->policy.kind]->uses_sketch) {
        out->sketch = own;
        out->sketch_clock = &pool->history.sketch_clock;
        out->sketch_items = pool->items;
        out->hash_of = hash_of;
        out->owner = store;
    }
}
