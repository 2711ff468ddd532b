#include "daemon/tiers/import.h"

#include <errno.h>

#include "daemon/state/pools.h"
#include "daemon/tiers/evict.h"
#include "daemon/tiers/settle.h"

struct size_class *import_class(struct store *store, const struct item_copy *item)
{
    struct pool *pool = pool_by_id(store, item->pool);

    if (pool_is_being_deleted(store, item->pool))
        return NULL;
    return pool_class_for(store, pool && !pool_is_compact(&pool->definition) ? pool : pool_by_id(store, 0),
                          item_total_size(item->description.key_size, item->description.value_size));
}

void *import_begin(struct store *store, const struct chunk *chunk, const struct item_copy *item)
{
    return item_initialise(chunk_item(store, chunk), &item->description, item->version);
}

void import_give_back(struct store *store, const struct chunk *chunk)
{
    chunk_move(store, chunk, CHUNK_SUSPECT);
    store->has_work = true;
}

int import_publish(struct tiers *tiers, const struct chunk *chunk, uint64_t flags)
{
    struct store *store = tiers->store;
    int error = entry_add(store, chunk, flags);

    if (error == -ENOSPC && evict_for_slot(tiers, chunk_key(store, chunk).hash, chunk->class->pool) == 0)
        error = entry_add(store, chunk, flags);
    if (error < 0)
        import_give_back(store, chunk);
    return error;
}
