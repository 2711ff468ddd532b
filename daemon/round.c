#include "daemon/round.h"

#include <poll.h>
#include <sys/stat.h>

#include "daemon/alloc/evacuate.h"
#include "daemon/alloc/expiry.h"
#include "daemon/alloc/fitting.h"
#include "daemon/alloc/limits.h"
#include "daemon/alloc/pool_admin.h"
#include "daemon/alloc/pressure.h"
#include "daemon/alloc/rebalance.h"
#include "daemon/alloc/reports.h"
#include "daemon/alloc/reuse.h"
#include "daemon/alloc/supplier.h"
#include "daemon/alloc/waiters.h"
#include "daemon/ranking/clock.h"
#include "daemon/ranking/uses.h"
#include "daemon/scan/deletion.h"
#include "daemon/scan/sweep.h"
#include "daemon/state/pools.h"
#include "daemon/tiers/evict.h"

#define HOUSEKEEPING_MS 100
#define BUSY_HIT_COUNT (HIT_RING_CAPACITY / 16)

/* Hits make no system call, so the daemon has to look for them: often while there are many, else seldom. */
static void adapt_tick(struct allocator *allocator, unsigned hits)
{
    if (hits >= BUSY_HIT_COUNT || !TAILQ_EMPTY(&allocator->store->demands) || allocator->release_count > 0)
        allocator->store->tick_ms = 1;
}

static void tend_pools(struct scanner *scanner)
{
    struct store *store = scanner->store;

    for (uint32_t id = 0; id < store->arena.geometry.pool_count; id++) {
        struct pool *pool = &store->ledger.pools[id];

        if (pool_is_being_deleted(store, id)) {
            deletion_advance(scanner, pool);
        } else if (pool_id_is_taken(store, id)) {
            if (clock_advance(store, pool))
                fitting_consider(store, pool);
            limits_enforce(scanner->allocator, pool);
        }
    }
}

void round_run(struct cache *cache)
{
    cache->store.has_work = false;
    store_read_clocks(&cache->store);
    waiters_note_shortages(&cache->allocator);

    unsigned hits = reports_drain_all(&cache->tiers, false);

    uses_recognise_arrivals(&cache->store);
    rebalance_forget_prices(&cache->allocator);
    expiry_reap(&cache->allocator);
    tend_pools(&cache->scanner);
    supplier_make_room(&cache->allocator);
    evict_victims(&cache->tiers);
    reuse_chunks(&cache->tiers);
    waiters_serve(&cache->allocator);
    if (cache->allocator.release_count > 0) {
        evacuate_advance(&cache->allocator);
        waiters_serve(&cache->allocator); /* before anything else can claim what the releases have brought */
    }
    memory_watch_settle(&cache->allocator);
    supplier_refill(&cache->allocator);
    sweep_pay_debt(&cache->tiers);
    adapt_tick(&cache->allocator, hits);
}

/* Usually a bus error tells first. But a huge page that the kernel could not split stays mapped, zeroed. */
static bool arena_is_truncated(const struct store *store)
{
    struct stat status;

    return fstat(store->arena_descriptor, &status) == 0 &&
           (uint64_t)status.st_size < store->arena.geometry.size;
}

static void keep_house(struct cache *cache)
{
    struct store *store = &cache->store;

    cache->housekeeping_at = store->now_ms;
    cache->scanner.deletions.held = 0; /* so that they are looked at again */
    if (arena_is_truncated(store))
        store_note_damage(store, "it was truncated");
    if (!arena_identity_intact(&store->arena) || !pools_are_published(store))
        store_note_damage(store, "its header was overwritten");
    reports_reap_dead(&cache->tiers, false);
    reuse_review_unsettled(store);
    rebalance_forget_failures(store);
    sweep_in_background(&cache->tiers);
    memory_watch_look(&cache->allocator);
    if (store->now_ms - cache->last_second_at >= 1000) {
        cache->last_second_at = store->now_ms;
        reports_drain_all(&cache->tiers, true);
        supplier_decay(&cache->allocator);
        clock_renew_old_epochs(store);
    }
}

void round_tick(struct cache *cache)
{
    struct store *store = &cache->store;

    store_read_clocks(store);
    if (store->now_ms - cache->housekeeping_at >= HOUSEKEEPING_MS)
        keep_house(cache);
    store->tick_ms += 1 + store->tick_ms / 4;
    if (store->tick_ms > HOUSEKEEPING_MS)
        store->tick_ms = HOUSEKEEPING_MS;
    round_run(cache);
}

void round_catch_up(struct cache *cache)
{
    struct store *store = &cache->store;

    store_read_clocks(store);
    reports_reap_dead(&cache->tiers, true);
    reports_drain_all(&cache->tiers, true);
    supplier_observe_all(&cache->allocator);
    reuse_review_unsettled(store);
    reuse_chunks(&cache->tiers);
    store->has_work = true;
}

void round_pump(struct cache *cache)
{
    if (!cache->store.has_work)
        poll(&(struct pollfd){.fd = flash_descriptor(cache->tiers.flash), .events = POLLIN}, 1, 1);
    flash_poll(cache->tiers.flash);
    round_run(cache);
    flash_poll(cache->tiers.flash);
}
