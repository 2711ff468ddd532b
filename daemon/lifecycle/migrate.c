#include "daemon/lifecycle/migrate.h"

#include <inttypes.h>

#include "daemon/lifecycle/configured_pools.h"
#include "daemon/lifecycle/refill.h"
#include "daemon/scan/order.h"
#include "daemon/state/pools.h"
#include "daemon/system/log.h"
#include "daemon/tiers/settle.h"
#include "shm/crash_point.h"

static void outdate(struct store *old, struct entry *entry, void *flash)
{
    (void)old;
    if (!(entry->view.word & SLOT_CLEAN))
        flash_invalidate(flash, entry->key.hash);
}

void migrate_outdate_flash(struct cache *old)
{
    if (old->tiers.flash)
        index_visit(&old->store, 0, old->store.arena.geometry.bucket_count, outdate, old->tiers.flash);
}

struct migration {
    struct cache *cache;
    uint64_t copied;
    uint64_t dropped;
};

static void copy(struct store *old, struct entry *entry, void *context)
{
    struct migration *migration = context;
    struct item_copy item;

    if (!entry_is_live(old, entry) || !item_copy_of_entry(old, entry, &item) ||
        !item_outlives_arena(old, &item))
        return;
    configured_pools_rehome(&migration->cache->store, &item);
    if (refill_item(migration->cache, &item) == 0)
        migration->copied++;
    else
        migration->dropped++;
    crash_point("item-migrated");
}

/* Commits that the last daemon never heard of are in no policy's queue yet. */
static void settle(struct store *old, struct entry *entry, void *tiers)
{
    (void)old;
    if (entry->chunk.node->state != CHUNK_LINKED)
        entry_settle_keyed(tiers, entry);
}

void migrate_items(struct cache *cache, struct cache *old)
{
    struct migration migration = {.cache = cache};

    index_visit(&old->store, 0, old->store.arena.geometry.bucket_count, settle, &old->tiers);
    order_visit(&old->store, copy, &migration);
    if (store_is_damaged(&old->store))
        log_warning("the rest of the old arena is dropped: %s", old->store.damage);
    log_info("DRAM is warm: %" PRIu64 " items copied, of which %" PRIu64 " fit; %" PRIu64
             " dropped as too large for the new slabs",
             migration.copied, pools_item_count(&cache->store), migration.dropped);
}
