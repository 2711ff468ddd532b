#include "daemon/alloc/shapes.h"

#include <sys/param.h>

#include "daemon/alloc/reuse.h"
#include "daemon/state/pools.h"
#include "daemon/tiers/departure.h"
#include "shm/crash_point.h"
#include "shm/size_classes.h"

#define MILLION 1000000
#define MIN_SPARE_CHUNKS 16
#define MAX_SPARE_CHUNKS 16384
#define REMOVALS_A_ROUND 4096

/* Takes the sizes in ascending order, and leaves out those that rounding or the slab's size make needless. */
static uint32_t append(uint32_t *sizes, uint32_t count, uint64_t size, uint32_t slab_size)
{
    size = size < MIN_CHUNK_SIZE ? MIN_CHUNK_SIZE : (size + 7) & ~UINT64_C(7);
    if (size >= largest_chunk(slab_size, 1) || (count > 0 && size <= sizes[count - 1]) ||
        count == MAX_CLASSES - 1)
        return count;
    sizes[count] = (uint32_t)size;
    return count + 1;
}

uint32_t shape_chunk_sizes(const struct pool_shape *shape, uint32_t slab_size, uint32_t *sizes)
{
    uint32_t count = 0;

    if (shape->key_size > 0) {
        size_t size =
            item_total_size(sizeof(struct group_key), group_size(shape->key_size + shape->value_size));

        count = append(sizes, count, size, slab_size);
    } else if (shape->class_sizes[0] > 0) {
        for (unsigned i = 0; i < MAX_LISTED_CLASSES && shape->class_sizes[i] > 0; i++)
            count = append(sizes, count, shape->class_sizes[i], slab_size);
    } else if (shape->class_growth > MILLION) {
        for (uint64_t size = MIN_CHUNK_SIZE; size < slab_size;
             size = (size * shape->class_growth + MILLION - 1) / MILLION)
            count = append(sizes, count, size, slab_size);
    } else {
        return size_classes_default(slab_size, sizes);
    }
    sizes[count] = largest_chunk(slab_size, 1);
    return count + 1;
}

/* Each write takes a chunk before it frees one, so some are kept spare. Then groups need not be evicted. */
static uint32_t groups_wanted(struct store *store, const struct pool *pool)
{
    uint64_t chunks =
        (uint64_t)pool->slab_limit * chunks_in_slab(arena_slab_size(&store->arena), pool->chunk_sizes[0]);
    uint64_t spare = MIN(chunks / 16, MAX_SPARE_CHUNKS) + MIN_SPARE_CHUNKS;

    return chunks > spare ? (uint32_t)MIN(chunks - spare, pool->item_limit) : 1;
}

void shape_fit_groups(struct store *store, const struct pool *pool)
{
    struct compact_history *history = &store->arena.pools[pool_id(store, pool)].history;
    uint32_t generation = atomic_load(&history->generation);
    uint32_t wanted = groups_wanted(store, pool);

    if (history_count(history, generation) == wanted)
        return;
    if (atomic_load(&history->groups_in_use) < wanted)
        atomic_store(&history->groups_in_use, wanted);
    atomic_store(&history->group_counts[(generation + 1) % COMPACT_HISTORY], wanted);
    crash_point("groups-counted");
    atomic_store(&history->generation, generation + 1);
}

/* Chunks that were pinned for a moment would otherwise wait for housekeeping, and use up the spare ones. */
void shape_recover_spare_chunks(struct store *store, const struct pool *pool)
{
    const struct size_class *class = pool_classes(store, pool);

    if (class->counts[CHUNK_HELD] > 0 && class->free.count < class->target)
        reuse_review_unsettled(store);
}

/* No lookup reaches them. Left to the policy, they would push out groups that are in use. */
bool shape_remove_spare_groups(struct tiers *tiers, const struct pool *pool)
{
    struct store *store = tiers->store;
    unsigned id = pool_id(store, pool);
    struct shared_pool *shared = &store->arena.pools[id];
    uint32_t wanted = groups_wanted(store, pool);
    uint64_t claimed = atomic_load(&shared->history.groups_in_use);
    uint32_t in_use = (uint32_t)MIN(claimed, arena_item_capacity(&store->arena.geometry));

    if (in_use <= wanted)
        return false;
    for (unsigned i = 0; i < REMOVALS_A_ROUND && in_use > wanted; i++) {
        struct group_key key = group_key_of(id, atomic_load(&shared->incarnation), --in_use);

        entry_remove_key(tiers,
                         &(struct key_view){(const char *)&key, sizeof(key), key_hash(&key, sizeof(key))});
    }
    atomic_store(&shared->history.groups_in_use, in_use);
    store->has_work = true;
    return true;
}
