#include "daemon/cache.h"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/clients/reports.h"
#include "daemon/dram/demand.h"
#include "daemon/dram/evict.h"
#include "daemon/dram/pools.h"
#include "daemon/dram/reuse.h"
#include "daemon/dram/slabs.h"
#include "daemon/dram/supplier.h"
#include "daemon/dram/sweep.h"
#include "daemon/flash/flash.h"
#include "daemon/memory/watch.h"
#include "daemon/policy/recency.h"
#include "daemon/system/host.h"

#define HOUSEKEEPING_MS 100
#define BUSY_HIT_COUNT (HIT_RING_CAPACITY / 16)

void cache_initialise(struct cache *cache)
{
    const struct arena_geometry *geometry = &cache->arena.geometry;
    unsigned rank_bits = arena_rank_bits(&cache->arena);

    cache->nodes = (struct node_table){
        .base = cache->arena.base,
        .group_shift = geometry->slab_shift,
        .rank_bits = rank_bits,
        .first_id = geometry->first_slab << rank_bits,
        .id_count = geometry->slab_count << rank_bits,
    };
    cache->world = (struct policy_world){.nodes = &cache->nodes};
    TAILQ_INIT(&cache->demands);
    cache->clock_offset = cache->ledger.header->identity.clock_offset - host_boot_time_shift();
    cache->tick_ms = 1;
    cache_read_clocks(cache);
    cache->last_second_at = cache->last_epoch_at = cache->now_ms;
}

void cache_close(struct cache *cache)
{
    if (cache->demands.tqh_last)
        demands_cancel_all(cache);
    flash_close(cache);
    registry_close(&cache->registry);
    pin_set_free(&cache->pins);
    ledger_close(&cache->ledger);
    arena_unmap(&cache->arena);
    if (cache->arena_descriptor >= 0)
        close(cache->arena_descriptor);
    if (cache->arena_read_only >= 0)
        close(cache->arena_read_only);
    *cache = cache_closed(cache->instance);
}

void cache_transfer(struct cache *to, struct cache *from)
{
    *to = *from;
    *from = cache_closed(from->instance);
    cache_initialise(to);
}

void cache_read_clocks(struct cache *cache)
{
    cache->now = clock_ticks(cache->clock_offset);
    cache->now_ms = clock_nanoseconds(CLOCK_MONOTONIC) / NANOSECONDS_PER_MILLISECOND;
}

/* Hits make no system call, so the daemon has to look for them: often while there are many, else seldom. */
static void adapt_tick(struct cache *cache, unsigned hits)
{
    if (hits >= BUSY_HIT_COUNT || !TAILQ_EMPTY(&cache->demands) || cache->release_count > 0)
        cache->tick_ms = 1;
}

void cache_work(struct cache *cache)
{
    cache->has_work = false;
    cache_read_clocks(cache);

    unsigned hits = reports_drain_all(cache, false);

    pools_enforce_limits(cache);
    supplier_make_room(cache);
    evict_victims(cache);
    reuse_chunks(cache);
    demands_meet(cache);
    slabs_advance_releases(cache);
    memory_watch_settle(cache);
    supplier_refill(cache);
    sweep_pay_debt(cache);
    adapt_tick(cache, hits);
}

/* Usually a bus error tells first. But a huge page that the kernel could not split stays mapped, zeroed. */
static bool arena_is_truncated(const struct cache *cache)
{
    struct stat status;

    return fstat(cache->arena_descriptor, &status) == 0 &&
           (uint64_t)status.st_size < cache->arena.geometry.size;
}

static void keep_house(struct cache *cache)
{
    cache->housekeeping_at = cache->now_ms;
    cache->deletions.held = 0; /* so that they are looked at again */
    if (arena_is_truncated(cache))
        cache_note_damage(cache, "it was truncated");
    if (!arena_identity_intact(&cache->arena) || !pools_are_published(cache))
        cache_note_damage(cache, "its header was overwritten");
    reports_reap_dead(cache, false);
    reuse_review_unsettled(cache);
    slabs_abandon_stuck_releases(cache);
    sweep_in_background(cache);
    memory_watch_look(cache);
    if (cache->now_ms - cache->last_second_at >= 1000) {
        cache->last_second_at = cache->now_ms;
        reports_drain_all(cache, true);
        supplier_decay(cache);
        recency_tick(cache);
    }
}

void cache_tick(struct cache *cache)
{
    cache_read_clocks(cache);
    if (cache->now_ms - cache->housekeeping_at >= HOUSEKEEPING_MS)
        keep_house(cache);
    cache->tick_ms += 1 + cache->tick_ms / 4;
    if (cache->tick_ms > HOUSEKEEPING_MS)
        cache->tick_ms = HOUSEKEEPING_MS;
    cache_work(cache);
}

void cache_catch_up(struct cache *cache)
{
    cache_read_clocks(cache);
    reports_reap_dead(cache, true);
    reports_drain_all(cache, true);
    supplier_observe_all(cache);
    reuse_review_unsettled(cache);
    reuse_chunks(cache);
    cache->has_work = true;
}

void cache_pump(struct cache *cache)
{
    if (!cache->has_work)
        poll(&(struct pollfd){.fd = flash_descriptor(cache), .events = POLLIN}, 1, 1);
    flash_poll(cache);
    cache_work(cache);
    flash_poll(cache);
}
