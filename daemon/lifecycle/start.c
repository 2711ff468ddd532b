#include "daemon/lifecycle/lifecycle.h"

#include <errno.h>
#include <inttypes.h>

#include "daemon/alloc/pool_admin.h"
#include "daemon/alloc/supplier.h"
#include "daemon/flash/health.h"
#include "daemon/lifecycle/arenas.h"
#include "daemon/lifecycle/configured_pools.h"
#include "daemon/lifecycle/huge_pages.h"
#include "daemon/lifecycle/last_run.h"
#include "daemon/lifecycle/migrate.h"
#include "daemon/lifecycle/snapshot.h"
#include "daemon/ranking/clock.h"
#include "daemon/scan/recover.h"
#include "daemon/state/ledger_open.h"
#include "daemon/state/pools.h"
#include "daemon/system/bus_errors.h"
#include "daemon/system/host.h"
#include "daemon/system/log.h"
#include "daemon/tiers/open.h"
#include "proto/units.h"
#include "shm/crash_point.h"

struct start {
    const struct instance *instance;
    const struct plan *plan;
    struct last_run last_run;
    bool was_clean;
    bool all_clients_known;
};

/*
 * The pages of the instance's present objects count as free, as they are either kept or replaced. An arena
 * that is kept can also do without the slabs that it has given back. A ledger that is converted needs
 * room beside the old one for a moment.
 */
static int check_space(const struct cache *found, bool keeps_arena, const struct plan *plan)
{
    uint64_t given_back = keeps_arena ? shared_memory_holes(found->store.arena_descriptor) : 0;
    uint64_t converted = found->store.ledger.is_converted ? found->store.ledger.mapping.size : 0;
    uint64_t needed = plan->dram_memory + plan->flash.memory + converted - given_back;
    uint64_t held = shared_memory_usage(found->store.instance);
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

static bool fits_plan(struct store *store, const struct plan *plan)
{
    return memcmp(&store->arena.geometry, &plan->geometry, sizeof(plan->geometry)) == 0 &&
           store->ledger.header->identity.max_clients == plan->max_clients &&
           configured_pools_keep_shape(store, plan);
}

int lifecycle_check(const struct options *options, const struct plan *plan, bool (*is_held)(const char *path))
{
    struct cache found;
    int error = check_files(options, plan, is_held);

    cache_prepare(&found, options->name);
    if (error == 0)
        error = check_space(&found, !arena_find(&found) && fits_plan(&found.store, plan), plan);
    cache_close(&found);
    return error;
}

static int open_flash(struct tiers *tiers, const struct start *start, uint64_t trusted_id)
{
    uint64_t token = start->last_run.token;

    for (unsigned id = start->plan->geometry.pool_count; id < MAX_POOLS; id++) {
        /* A cache of this size cannot purge that id, which a larger one could later give to a new pool. */
        if (start->last_run.pools[id].name[0] != '\0' && start->last_run.pools[id].stage != POOL_DRAINING)
            trusted_id = token = 0;
    }
    return flash_open(
        tiers, &(struct flash_start){start->instance->options, &start->plan->flash, trusted_id, token});
}

/* From here on the arena and this flash memory, or none, are kept in step. */
static void tie_flash_to_arena(struct tiers *tiers)
{
    struct store *store = tiers->store;
    uint64_t id = tiers->flash ? tiers->flash->id : 0;

    atomic_store(&store->ledger.header->flash_id, id);
    crash_point("flash-tied");
    atomic_store(&store->arena.header->filter_id, id);
    if (!tiers->flash)
        flash_unlink_memory(store->instance);
}

static int reopen(struct allocator *allocator)
{
    struct store *store = allocator->store;
    int error = runs_open(store);

    if (error == 0)
        supplier_resume(allocator);
    if (error == -EBADMSG || !pools_are_published(store))
        store_note_damage(store, "the arena's header is damaged");
    return error;
}

/* Makes the ledger of a found arena usable. Returns NULL, or why that cannot be done. */
static const char *revive(struct allocator *allocator, struct start *start)
{
    struct store *store = allocator->store;
    bool is_converted = store->ledger.is_converted;

    bus_errors_watch(store->arena.base, store->arena.geometry.size);
    start->was_clean = ledger_set_dirty(&store->ledger);
    crash_point("marked-dirty");
    if (is_converted && ledger_install(store->instance, &store->ledger) < 0)
        return "there is no room to convert the daemon segment";
    if (is_converted)
        ledger_convert_nodes(store);
    if ((start->was_clean ? reopen(allocator) : recover_dram(allocator)) == -ENOMEM)
        return "there is no memory to keep track of the arena";
    clock_renew_epochs(store);
    return store->damage;
}

static int make_arena(struct cache *cache, const struct start *start)
{
    struct store *store = &cache->store;
    struct ledger_identity identity = {
        .boot_id = host_boot_id(),
        .clock_offset = start->last_run.clock_offset,
        .ttl_floor = start->last_run.ttl_floor,
        .max_clients = start->plan->max_clients,
    };
    int error = arena_make(cache, start->plan, identity, start->instance->options->huge_pages);

    if (error < 0)
        return error;
    bus_errors_watch(store->arena.base, store->arena.geometry.size);
    store->ledger.header->run = start->last_run.run;
    atomic_store(&store->arena.header->next_version, start->last_run.next_version);
    configured_pools_inherit(store, start->plan, start->last_run.pools);
    configured_pools_apply(store, start->plan);
    return 0;
}

static void discard(struct cache *old, const struct start *start)
{
    if (start->all_clients_known)
        arena_free_unpinned(&old->store);
    cache_close(old);
}

static int start_cold(struct cache *cache, const struct start *start, const char *why)
{
    log_info("DRAM starts empty: %s", why);
    arena_end(&cache->store, start->instance);
    discard(cache, start);

    int error = make_arena(cache, start);

    if (error == 0)
        error = open_flash(&cache->tiers, start, 0);
    if (error < 0)
        return error;
    tie_flash_to_arena(&cache->tiers);
    if (start->instance->options->snapshot)
        snapshot_load(cache, start->instance->options->snapshot, start->last_run.token);
    return 0;
}

static int resume(struct cache *cache, struct start *start)
{
    struct store *store = &cache->store;
    const char *problem = revive(&cache->allocator, start);

    if (problem) {
        /* The first check took the arena to be kept, with the slabs that it has given back. */
        int error = check_space(cache, false, start->plan);

        return error < 0 ? error : start_cold(cache, start, problem);
    }

    int error = open_flash(&cache->tiers, start, atomic_load(&store->ledger.header->flash_id));

    if (error < 0)
        return error;
    tie_flash_to_arena(&cache->tiers);
    configured_pools_apply(store, start->plan);
    log_info("DRAM is warm: %s with %" PRIu64 " items and %u clients",
             start->was_clean ? "resumed" : "recovered from a crash", pools_item_count(store),
             store->registry.count);
    return 0;
}

static bool has_room_for_two_arenas(const struct plan *plan)
{
    return plan->dram_memory <= shared_memory_free_space() && plan->dram_memory <= host_available_memory();
}

/* `old` is sound and current. */
static int replace(struct cache *cache, struct cache *old, const struct start *start)
{
    struct store *store = &cache->store;
    int error = open_flash(&old->tiers, start, atomic_load(&old->store.ledger.header->flash_id));

    if (error < 0)
        return error;
    migrate_outdate_flash(old);
    if (store_is_damaged(&old->store)) {
        const char *damage = old->store.damage;

        cache_close(old);
        return start_cold(cache, start, damage);
    }
    cache->tiers.flash = old->tiers.flash;
    store->clock_offset = old->store.clock_offset;
    old->tiers.flash = NULL;
    if (cache->tiers.flash) {
        cache->tiers.flash->store = store;
        cache->tiers.flash->owner = &cache->tiers;
    }
    if (!has_room_for_two_arenas(start->plan)) {
        log_info("DRAM starts empty: there is no room to hold the old arena while it is copied");
        discard(old, start);
    }
    error = make_arena(cache, start);
    if (error < 0)
        return error;
    tie_flash_to_arena(&cache->tiers);
    if (old->store.arena.base) {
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
    arena_end(&cache->store, start->instance);

    const char *problem = revive(&cache->allocator, start);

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
        problem = last_run_objection(&start->last_run, cache);
    if (!problem) {
        /* Only now: a ledger that is not provably current may lack a client, whose pins would go unseen. */
        start->all_clients_known = cache_open_clients(cache) == 0;
        last_run_adopt(&start->last_run, cache);
    }

    bool keeps_arena = start->all_clients_known && fits_plan(&cache->store, start->plan);
    int error = check_space(cache, keeps_arena, start->plan);

    if (error < 0)
        return error;
    if (problem)
        return start_cold(cache, start, problem);
    return keeps_arena ? resume(cache, start) : start_from_old(cache, start);
}

int lifecycle_start(struct cache *cache, const struct instance *instance, const struct plan *plan)
{
    struct store *store = &cache->store;
    struct start start = {.instance = instance, .plan = plan};
    int error = check_files(instance->options, plan, NULL);

    cache_prepare(cache, instance->options->name);
    if (error < 0)
        return error;
    last_run_read(&start.last_run, instance);
    error = start_from(cache, &start);
    if (error == 0)
        error = lifecycle_record(store, instance, 0);
    if (error < 0) {
        cache_close(cache);
        return error;
    }
    if (instance->options->snapshot)
        snapshot_remove(instance->options->snapshot);
    flash_warn_of_failed_tiers(cache->tiers.flash);
    registry_unlink_strays(&store->registry);
    atomic_store(&instance->beacon->arena_id, store->arena.id);
    crash_point("beacon-set");
    atomic_store(&store->arena.header->unsealed, 1);
    crash_point("unsealed");
    store->has_work = true;
    if (instance->options->huge_pages)
        huge_pages_start(store);
    return 0;
}
