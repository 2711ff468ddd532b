#include "daemon/dram/import.h"

#include <errno.h>

#include "daemon/dram/demand.h"
#include "daemon/dram/evict.h"
#include "daemon/dram/pools.h"
#include "daemon/flash/flash.h"

bool item_copy_of_entry(struct cache *cache, const struct entry *entry, struct item_copy *out)
{
    const struct item *item = chunk_item(cache, &entry->chunk);

    *out = (struct item_copy){
        .description = {entry->key.data, entry->key.size, 0, item_expiry(item), item->kind},
        .version = item_version(item),
        .pool = entry->chunk.class->pool,
    };
    return entry_value(cache, entry, &out->value, &out->description.value_size);
}

bool item_predates_clock_step(const struct cache *cache, const struct item_copy *item)
{
    uint64_t floor = cache->ledger.header->identity.ttl_floor;

    return item->description.expiry != 0 && floor != 0 &&
           ((item->version - floor) & VERSION_MASK) >= VERSION_MASK / 2;
}

bool item_outlives_arena(const struct cache *cache, const struct item_copy *item)
{
    enum item_kind kind = kind_of(item->description.kind);

    return kind != ITEM_LEASE && kind != ITEM_COMPACT && !pool_is_being_deleted(cache, item->pool);
}

struct size_class *import_class(struct cache *cache, const struct item_copy *item)
{
    struct pool *pool = pool_by_id(cache, item->pool);

    if (pool_is_being_deleted(cache, item->pool))
        return NULL;
    return pool_class_for(cache, pool && !pool_is_compact(&pool->definition) ? pool : pool_by_id(cache, 0),
                          item_total_size(item->description.key_size, item->description.value_size));
}

void *import_begin(struct cache *cache, const struct chunk *chunk, const struct item_copy *item)
{
    return item_initialise(chunk_item(cache, chunk), &item->description, item->version);
}

void import_give_back(struct cache *cache, const struct chunk *chunk)
{
    chunk_move(cache, chunk, CHUNK_SUSPECT);
    cache->has_work = true;
}

int import_publish(struct cache *cache, const struct chunk *chunk, uint64_t flags)
{
    int error = entry_add(cache, chunk, flags);

    if (error == -ENOSPC) {
        int room = evict_for_slot(cache, chunk_key(cache, chunk).hash, chunk->class->pool);

        if (room != -EAGAIN)
            error = room < 0 ? room : entry_add(cache, chunk, flags);
    }
    if (error < 0)
        import_give_back(cache, chunk);
    return error;
}

struct import {
    struct demand demand;
    struct cache *cache;
    const struct item_copy *item;
    int result; /* 1 until it is known */
};

static void chunk_arrived(struct demand *demand, int error, const struct chunk *chunk)
{
    struct import *import = (struct import *)demand;
    const struct item_copy *item = import->item;

    if (error == 0) {
        memcpy(import_begin(import->cache, chunk, item), item->value, item->description.value_size);
        error = import_publish(import->cache, chunk, 0);
    }
    import->result = error;
}

int import_now(struct cache *cache, const struct item_copy *item)
{
    struct import import = {.cache = cache, .item = item, .result = 1};
    struct size_class *class = import_class(cache, item);

    if (!class)
        return -E2BIG;
    flash_invalidate(cache, key_hash(item->description.key, item->description.key_size));
    demand_chunk(cache, &import.demand, class, chunk_arrived);
    while (import.result == 1 && !cache_is_damaged(cache))
        cache_pump(cache);
    if (import.result == 1)
        demands_cancel_all(cache);
    if (cache->has_work || pool_of(cache, class)->items > pool_of(cache, class)->item_limit)
        cache_pump(cache);
    return import.result;
}
