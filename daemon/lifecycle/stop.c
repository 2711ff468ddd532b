#include "daemon/lifecycle/lifecycle.h"

#include <errno.h>
#include <sys/stat.h>

#include "daemon/alloc/releases.h"
#include "daemon/alloc/reports.h"
#include "daemon/lifecycle/arenas.h"
#include "daemon/lifecycle/huge_pages.h"
#include "daemon/lifecycle/snapshot.h"
#include "daemon/lifecycle/state_file.h"
#include "daemon/round.h"
#include "daemon/scan/sweep.h"
#include "daemon/state/demands.h"
#include "daemon/system/host.h"
#include "daemon/system/log.h"
#include "daemon/tiers/fetch.h"
#include "daemon/tiers/open.h"
#include "shm/crash_point.h"

/* After each store the ledger accounts for the arena's number. After the last, it does for no earlier one. */
static void raise_run(struct store *store, uint64_t run)
{
    struct ledger *ledger = store->ledger.header;

    ledger->arena_run = store->arena.header->run;
    atomic_signal_fence(memory_order_seq_cst);
    ledger->run = run;
    atomic_signal_fence(memory_order_seq_cst);
    crash_point("ledger-run-raised");
    store->arena.header->run = run;
    atomic_signal_fence(memory_order_seq_cst);
    crash_point("arena-run-raised");
    ledger->arena_run = run;
}

int lifecycle_record(struct store *store, const struct instance *instance, uint64_t token)
{
    struct ledger *ledger = store->ledger.header;
    int64_t wall_time = clock_nanoseconds(CLOCK_REALTIME);
    /* Following the wall clock keeps the number rising even across a start that knew nothing of the last. */
    uint64_t run = (uint64_t)wall_time > ledger->run ? (uint64_t)wall_time : ledger->run + 1;
    struct saved_state state = {
        .arena_id = store->arena.id,
        .run = run,
        .token = token,
        .boot_id = ledger->identity.boot_id,
        .clock_offset = ledger->identity.clock_offset,
        .cache_time = clock_nanoseconds(CLOCK_BOOTTIME) + store->clock_offset,
        .wall_time = wall_time,
        .ttl_floor = ledger->identity.ttl_floor,
        .next_version = atomic_load(&store->arena.header->next_version),
    };

    for (unsigned id = 0; id < store->arena.geometry.pool_count; id++) {
        if (store->ledger.pools[id].class_count > 0)
            state.pools[id] = store->ledger.pools[id].definition;
    }
    raise_run(store, run);
    atomic_store(&instance->beacon->run, run);
    crash_point("beacon-run-raised");

    int error = state_file_write(instance->state_folder, store->instance, &state);

    crash_point("state-written");
    return error < 0 ? log_failure(error, "cannot write the state file in %s", instance->options->state_dir)
                     : 0;
}

/*
 * A commit that has returned, or will, came before the seal. Its writer either still pins it or has recorded
 * it, so the pins come first.
 */
static void settle_every_commit(struct cache *cache, const struct instance *instance)
{
    for (uint32_t i = 0; i < cache->store.registry.count; i++)
        reports_settle_pins(&cache->tiers, cache->store.registry.active[i]);
    round_catch_up(cache);
    if (cache->tiers.flash || instance->options->snapshot)
        sweep_pay_whole_debt(&cache->tiers);
}

static void give_up(struct tiers *tiers, const struct instance *instance)
{
    arena_end(tiers->store, instance);
    flash_close(tiers); /* it may be reading chunks */
    arena_free_unpinned(tiers->store);
}

static int save(struct allocator *allocator, const struct instance *instance, uint64_t token)
{
    struct store *store = allocator->store;
    const char *snapshot = instance->options->snapshot;
    int error = flash_seal(allocator->tiers, token);

    crash_point("flash-sealed");
    if (error < 0)
        log_failure(error, "flash could not be saved, and will not outlive a reboot");

    int snapshot_error = token != 0 && snapshot ? snapshot_save(store, snapshot, token) : 0;

    if (store_is_damaged(store))
        return -EBADMSG;
    releases_abandon_all(allocator);
    error = token != 0 ? lifecycle_record(store, instance, token) : 0;
    if (!allocator->tiers->flash || allocator->tiers->flash->flushing == 0)
        ledger_set_clean(&store->ledger);
    crash_point("marked-clean");
    return error < 0 ? error : snapshot_error;
}

static bool arena_is_unlinked(const struct store *store)
{
    struct stat status;

    return fstat(store->arena_descriptor, &status) == 0 && status.st_nlink == 0;
}

int lifecycle_stop(struct cache *cache, const struct instance *instance, enum stop_kind kind)
{
    struct store *store = &cache->store;
    int error = 0;

    huge_pages_stop();

    /*
     * A successor finds the arena by its name. Failing that, a token at least saves flash and the snapshot.
     */
    if (kind == STOP_HAND_OVER && arena_is_unlinked(store))
        kind = STOP_KEEP;
    if (cache->tiers.flash)
        fetch_abandon_all(&cache->tiers);
    demands_cancel_all(store);
    if (kind == STOP_KEEP || kind == STOP_DROP) {
        atomic_store(&store->arena.header->unsealed, 0);
        crash_point("sealed");
        settle_every_commit(cache, instance);
        crash_point("commits-settled");
    }
    if (!store_is_damaged(store))
        error = save(&cache->allocator, instance, kind == STOP_HAND_OVER ? 0 : host_random_id());
    if (store_is_damaged(store))
        log_error("the arena is damaged: %s. Nothing in DRAM or on flash is kept.", store->damage);
    /* No successor could end an unlinked arena, and the beacon may not last until there is one. */
    if (kind == STOP_DROP || store_is_damaged(store) || arena_is_unlinked(store))
        give_up(&cache->tiers, instance);
    cache_close(cache);
    if (kind == STOP_DROP)
        instance_unlink_memory(instance);
    return error;
}
