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

void whole_context(struct store *store, const struct size_class *class, struct policy_context *out)
{
    struct pool *pool = pool_of(store, class);

    *out = plain_context(store, class);
    out->capacity = (uint64_t)pool->slab_limit * class->chunks_per_slab;
    out->ghosts = history_of(store, pool);
    if (policy_table[class->policy.kind]->uses_sketch) {
        /* Rebalancing still needs some ghosts. */
        uint32_t ghost_blocks = out->ghosts.count / 4;

        out->sketch = (struct history){out->ghosts.blocks + ghost_blocks, out->ghosts.count - ghost_blocks};
        out->ghosts.count = ghost_blocks;
        out->sketch_clock = &pool->history.sketch_clock;
        out->sketch_items = pool->items;
        out->hash_of = hash_of;
        out->owner = store;
    }
}
