#include "daemon/lifecycle/refill.h"

#include <errno.h>

#include "daemon/round.h"
#include "daemon/state/demands.h"
#include "daemon/tiers/import.h"

struct import {
    struct demand demand;
    struct tiers *tiers;
    const struct item_copy *item;
    int result; /* 1 until it is known */
};

static void chunk_arrived(struct demand *demand, int error, const struct chunk *chunk)
{
    struct import *import = (struct import *)demand;
    const struct item_copy *item = import->item;

    if (error == 0) {
        memcpy(import_begin(import->tiers->store, chunk, item), item->value, item->description.value_size);
        error = import_publish(import->tiers, chunk, 0);
    }
    import->result = error;
}

int refill_item(struct cache *cache, const struct item_copy *item)
{
    struct store *store = &cache->store;
    struct import import = {.tiers = &cache->tiers, .item = item, .result = 1};
    struct size_class *class = import_class(store, item);

    if (!class)
        return -E2BIG;
    flash_invalidate(cache->tiers.flash, key_hash(item->description.key, item->description.key_size));
    demand_chunk(store, &import.demand, class, chunk_arrived);
    while (import.result == 1 && !store_is_damaged(store))
        round_pump(cache);
    if (import.result == 1)
        demands_cancel_all(store);
    if (store->has_work || pool_of(store, class)->items > pool_of(store, class)->item_limit)
        round_pump(cache);
    return import.result;
}
