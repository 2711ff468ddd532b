#include "daemon/lifecycle/lifecycle.h"

#include <errno.h>
#include <inttypes.h>

#include "daemon/dram/pools.h"
#include "daemon/dram/recover.h"
#include "daemon/dram/supplier.h"
#include "daemon/flash/flash.h"
#include "daemon/lifecycle/arenas.h"
#include "daemon/lifecycle/configured_pools.h"
#include "daemon/lifecycle/heritage.h"
#include "daemon/lifecycle/migrate.h"
#include "daemon/lifecycle/snapshot.h"
#include "daemon/system/bus_errors.h"
#include "daemon/system/host.h"
#include "daemon/system/log.h"
#include "proto/units.h"
#include "shm/crash_point.h"

struct start {
    const struct instance *instance;
    const struct plan *plan;
    struct heritage heritage;
    bool was_clean;
    bool all_clients_known;
};

/*
 * The pages of the instance's present objects count as free, as they are either kept or replaced. An arena
 * that is kept can also do without the slabs that it has given back.
 */
static int check_space(const struct cache *found, bool keeps_arena, const struct plan *plan)
{
    uint64_t given_back = keeps_arena ? shared_memory_holes(found->arena_descriptor) : 0;
    uint64_t needed = plan->dram_memory + plan->flash.memory - given_back;
    uint64_t held = shared_memory_usage(found->instance);
    uint64_t space = shared_memory_free_space() + held;
    uint64_t memory = host_available_memory() + held;
    char needed_text[PROTO_SIZE_TEXT];
    char free_text[PROTO_SIZE_TEXT];

    if (needed > space) {
        log_error("cannot reserve %s of shared memory: " SHARED_MEMORY_FOLDER " has %s free.\n"
                  "Lower --memory, or enlarge " SHARED_MEMORY_FOLDER " (Docker: --shm-size).",
                  proto_format_size(needed, needed_text), proto_format_size(space, free_text));
        return -ENOSPC;
    }
    if (needed > memory) {
        log_error("cannot reserve %s of shared memory: the host, or this cgroup, has %s available.\n"
                  "Lower --memory, or raise the limit.",
                  proto_format_size(needed, needed_text), proto_format_size(memory, free_text));
        return -ENOMEM;
    }
    return 0;
}

static int check_files(const struct options *options, const struct plan *plan,
                       bool (*is_held)(const char *path))
{
    int error = flash_plan_probe(&plan->flash, is_held);

    return error == 0 && options->snapshot ? snapshot_check(options->snapshot) : error;
}

static bool fits_plan(struct cache *cache, const struct plan *plan)
{
    return memcmp(&cache->arena.geometry, &plan->geometry, sizeof(plan->geometry)) == 0 &&
           cache->ledger.header->identity.max_clients == plan->max_clients &&
           configured_pools_keep_shape(cache, plan);
}

int lifecycle_check(const struct options *options, const struct plan *plan, bool (*is_held)(const char *path))
{
    struct cache found = cache_closed(options->name);
    int error = check_files(options, plan, is_held);

    if (error == 0)
        error = check_space(&found, !arena_find(&found) && fits_plan(&found, plan), plan);
    cache_close(&found);
    return error;
}

static int open_flash(struct cache *cache, const struct start *start, uint64_t trusted_id)
{
    uint64_t token = start->heritage.token;

    for (unsigned id = start->plan->geometry.pool_count; id < MAX_POOLS; id++) {
        /* A cache of this size cannot purge that id, which a larger one could later give to a new pool. */
        if (start->heritage.pools[id].name[0] != '\0' && start->heritage.pools[id].stage != POOL_DRAINING)
            trusted_id = token = 0;
    }
    return flash_open(
        cache, &(struct flash_start){start->instance->options, &start->plan->flash, trusted_id, token});
}

/* From here on the arena and this flash memory, or none, are kept in step. */
static void tie_flash_to_arena(struct cache *cache)
{
    uint64_t id = cache->flash ? cache->flash->id : 0;

    atomic_store(&cache->ledger.header->flash_id, id);
    crash_point("flash-tied");
    atomic_store(&cache->arena.header->filter_id, id);
    if (!cache->flash)
        flash_unlink_memory(cache->instance);
}

/* Makes the ledger of a found arena usable. Returns NULL, or why that cannot be done. */
static const char *revive(struct cache *cache, struct start *start)
{
    bus_errors_watch(cache->arena.base, cache->arena.geometry.size);
    start->was_clean = ledger_mark_dirty(&cache->ledger);
    crash_point("marked-dirty");
    if (!start->was_clean)
        return recover_dram(cache) == -ENOMEM ? "there is no memory to recover the arena" : cache->damage;
    supplier_resume(cache);
    return pools_are_published(cache) ? NULL : "the arena's header is damaged";
}

static int make_arena(struct cache *cache, const struct start *start)
{
    struct ledger_identity identity = {
        .boot_id = host_boot_id(),
        .clock_offset = start->heritage.clock_offset,
        .ttl_floor = start->heritage.ttl_floor,
        .max_clients = start->plan->max_clients,
    };
    int error = arena_make(cache, start->plan, identity, start->instance->options->huge_pages);

    if (error < 0)
        return error;
    bus_errors_watch(cache->arena.base, cache->arena.geometry.size);
    cache->ledger.header->run = start->heritage.run;
    atomic_store(&cache->arena.header->next_version, start->heritage.next_version);
    configured_pools_inherit(cache, start->plan, start->heritage.pools);
    configured_pools_apply(cache, start->plan);
    return 0;
}

static void discard(struct cache *old, const struct start *start)
{
    if (start->all_clients_known)
        arena_free_unpinned(old);
    cache_close(old);
}

static int start_cold(struct cache *cache, const struct start *start, const char *why)
{
    log_info("DRAM starts empty: %s", why);
    arena_end(cache, start->instance);
    discard(cache, start);

    int error = make_arena(cache, start);

    if (error == 0)
        error = open_flash(cache, start, 0);
    if (error < 0)
        return error;
    tie_flash_to_arena(cache);
    if (start->instance->options->snapshot)
        snapshot_load(cache, start->instance->options->snapshot, start->heritage.token);
    return 0;
}

static int resume(struct cache *cache, struct start *start)
{
    const char *problem = revive(cache, start);

    if (problem) {
        /* The first check took the arena to be kept, with the slabs that it has given back. */
        int error = check_space(cache, false, start->plan);

        return error < 0 ? error : start_cold(cache, start, problem);
    }

    int error = open_flash(cache, start, atomic_load(&cache->ledger.header->flash_id));

    if (error < 0)
        return error;
    tie_flash_to_arena(cache);
    configured_pools_apply(cache, start->plan);
    log_info("DRAM is warm: %s with %" PRIu64 " items and %u clients",
             start->was_clean ? "resumed" : "recovered from a crash", pools_item_count(cache),
             cache->registry.count);
    return 0;
}

static bool has_room_for_two_arenas(const struct plan *plan)
{
    return plan->dram_memory <= shared_memory_free_space() && plan->dram_memory <= host_available_memory();
}

/* `old` is sound and current. */
static int replace(struct cache *cache, struct cache *old, const struct start *start)
{
    int error = open_flash(old, start, atomic_load(&old->ledger.header->flash_id));

    if (error < 0)
        return error;
    migrate_outdate_flash(old);
    if (cache_is_damaged(old)) {
        const char *damage = old->damage;

        cache_close(old);
        return start_cold(cache, start, damage);
    }
    cache->flash = old->flash;
    cache->clock_offset = old->clock_offset;
    old->flash = NULL;
    if (cache->flash)
        cache->flash->cache = cache;
    if (!has_room_for_two_arenas(start->plan)) {
        log_info("DRAM starts empty: there is no room to hold the old arena while it is copied");
        discard(old, start);
    }
    error = make_arena(cache, start);
    if (error < 0)
        return error;
    tie_flash_to_arena(cache);
    if (old->arena.base) {
        migrate_items(cache, old);
        discard(old, start);
    }
    return 0;
}

/* The arena that was found is current, but cannot be kept as it is. */
static int start_from_old(struct cache *cache, struct start *start)
{
    struct cache old;

    log_info("replacing the arena: %s",
             start->all_clients_known ? "its sizes have changed" : "a client's segment cannot be opened");
    arena_end(cache, start->instance);

    const char *problem = revive(cache, start);

    if (problem)
        return start_cold(cache, start, problem);
    cache_transfer(&old, cache);

    int error = replace(cache, &old, start);

    cache_close(&old);
    return error;
}

static int start_from(struct cache *cache, struct start *start)
{
    const char *problem = arena_find(cache);

    if (!problem)
        problem = heritage_objection(&start->heritage, cache);
    if (!problem) {
        /* Only now: a ledger that is not provably current may lack a client, whose pins would go unseen. */
        start->all_clients_known = registry_open(&cache->registry, cache->instance, &cache->ledger) == 0;
        heritage_adopt(&start->heritage, cache);
    }

    bool keeps_arena = start->all_clients_known && fits_plan(cache, start->plan);
    int error = check_space(cache, keeps_arena, start->plan);

    if (error < 0)
        return error;
    if (problem)
        return start_cold(cache, start, problem);
    return keeps_arena ? resume(cache, start) : start_from_old(cache, start);
}

int lifecycle_start(struct cache *cache, const struct instance *instance, const struct plan *plan)
{
    struct start start = {.instance = instance, .plan = plan};
    int error = check_files(instance->options, plan, NULL);

    *cache = cache_closed(instance->options->name);
    if (error < 0)
        return error;
    heritage_read(&start.heritage, instance);
    error = start_from(cache, &start);
    if (error == 0)
        error = lifecycle_record(cache, instance, 0);
    if (error < 0) {
        cache_close(cache);
        return error;
    }
    if (instance->options->snapshot)
        snapshot_remove(instance->options->snapshot);
    registry_unlink_strays(&cache->registry);
    atomic_store(&instance->beacon->arena_id, cache->arena.id);
    crash_point("beacon-set");
    atomic_store(&cache->arena.header->unsealed, 1);
    crash_point("unsealed");
    cache->has_work = true;
    return 0;
}
