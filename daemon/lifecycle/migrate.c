#include "daemon/lifecycle/migrate.h"

#include <inttypes.h>

#include "daemon/dram/order.h"
#include "daemon/dram/pools.h"
#include "daemon/dram/sweep.h"
#include "daemon/flash/flash.h"
#include "daemon/lifecycle/configured_pools.h"
#include "daemon/system/log.h"
#include "shm/crash_point.h"

static void outdate(struct cache *old, struct entry *entry, void *context)
{
    (void)context;
    if (!(entry->view.word & SLOT_CLEAN))
        flash_invalidate(old, entry->key.hash);
}

void migrate_outdate_flash(struct cache *old)
{
    if (old->flash)
        sweep_visit(old, 0, old->arena.geometry.bucket_count, outdate, NULL);
}

struct migration {
    struct cache *cache;
    uint64_t copied;
    uint64_t dropped;
};

static void copy(struct cache *old, struct entry *entry, void *context)
{
    struct migration *migration = context;
    struct item_copy item;

    if (!entry_is_live(old, entry) || !item_copy_of_entry(old, entry, &item) ||
        !item_outlives_arena(old, &item))
        return;
    configured_pools_rehome(migration->cache, &item);
    if (import_now(migration->cache, &item) == 0)
        migration->copied++;
    else
        migration->dropped++;
    crash_point("item-migrated");
}

/* Commits that the last daemon never heard of are in no policy's queue yet. */
static void settle(struct cache *old, struct entry *entry, void *context)
{
    (void)context;
    if (entry->chunk.node->state != CHUNK_LINKED)
        entry_settle_keyed(old, entry);
}

void migrate_items(struct cache *cache, struct cache *old)
{
    struct migration migration = {.cache = cache};

    sweep_visit(old, 0, old->arena.geometry.bucket_count, settle, NULL);
    order_visit(old, copy, &migration);
    if (cache_is_damaged(old))
        log_warning("the rest of the old arena is dropped: %s", old->damage);
    log_info("DRAM is warm: %" PRIu64 " items copied, of which %" PRIu64 " fit; %" PRIu64
             " dropped as too large for the new slabs",
             migration.copied, pools_item_count(cache), migration.dropped);
}
