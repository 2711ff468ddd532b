#include "daemon/lifecycle/lifecycle.h"

#include <errno.h>
#include <sys/stat.h>

#include "daemon/clients/reports.h"
#include "daemon/dram/demand.h"
#include "daemon/dram/pools.h"
#include "daemon/dram/reuse.h"
#include "daemon/dram/slabs.h"
#include "daemon/dram/sweep.h"
#include "daemon/flash/fetch.h"
#include "daemon/flash/flash.h"
#include "daemon/lifecycle/arenas.h"
#include "daemon/lifecycle/snapshot.h"
#include "daemon/lifecycle/state_file.h"
#include "daemon/system/host.h"
#include "daemon/system/log.h"
#include "shm/crash_point.h"

/* After each store the ledger accounts for the arena's number. After the last, it does for no earlier one. */
static void raise_run(struct cache *cache, uint64_t run)
{
    struct ledger *ledger = cache->ledger.header;

    ledger->arena_run = cache->arena.header->run;
    atomic_signal_fence(memory_order_seq_cst);
    ledger->run = run;
    atomic_signal_fence(memory_order_seq_cst);
    crash_point("ledger-run-raised");
    cache->arena.header->run = run;
    atomic_signal_fence(memory_order_seq_cst);
    crash_point("arena-run-raised");
    ledger->arena_run = run;
}

int lifecycle_record(struct cache *cache, const struct instance *instance, uint64_t token)
{
    struct ledger *ledger = cache->ledger.header;
    int64_t wall_time = clock_nanoseconds(CLOCK_REALTIME);
    /* Following the wall clock keeps the number rising even across a start that knew nothing of the last. */
    uint64_t run = (uint64_t)wall_time > ledger->run ? (uint64_t)wall_time : ledger->run + 1;
    struct saved_state state = {
        .arena_id = cache->arena.id,
        .run = run,
        .token = token,
        .boot_id = ledger->identity.boot_id,
        .clock_offset = ledger->identity.clock_offset,
        .cache_time = clock_nanoseconds(CLOCK_BOOTTIME) + cache->clock_offset,
        .wall_time = wall_time,
        .ttl_floor = ledger->identity.ttl_floor,
        .next_version = atomic_load(&cache->arena.header->next_version),
    };

    for (unsigned id = 0; id < cache->arena.geometry.pool_count; id++) {
        if (cache->ledger.pools[id].class_count > 0)
            state.pools[id] = cache->ledger.pools[id].definition;
    }
    raise_run(cache, run);
    atomic_store(&instance->beacon->run, run);
    crash_point("beacon-run-raised");

    int error = state_file_write(instance->state_folder, cache->instance, &state);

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
    for (uint32_t i = 0; i < cache->registry.count; i++)
        reports_settle_pins(cache, cache->registry.active[i]);
    cache_catch_up(cache);
    while ((cache->flash || instance->options->snapshot) && cache->ledger.header->sweep_debt > 0 &&
           !cache_is_damaged(cache))
        sweep_pay_debt(cache);
}

static void give_up(struct cache *cache, const struct instance *instance)
{
    arena_end(cache, instance);
    flash_close(cache); /* it may be reading chunks */
    arena_free_unpinned(cache);
}

static int save(struct cache *cache, const struct instance *instance, uint64_t token)
{
    const char *snapshot = instance->options->snapshot;
    int error = flash_seal(cache, token);

    crash_point("flash-sealed");
    if (error < 0)
        log_failure(error, "flash could not be saved, and will not outlive a reboot");

    int snapshot_error = token != 0 && snapshot ? snapshot_save(cache, snapshot, token) : 0;

    if (cache_is_damaged(cache))
        return -EBADMSG;
    slabs_abandon_all_releases(cache);
    error = token != 0 ? lifecycle_record(cache, instance, token) : 0;
    if (!cache->flash || cache->flash->flushing == 0)
        ledger_mark_clean(&cache->ledger);
    crash_point("marked-clean");
    return error < 0 ? error : snapshot_error;
}

static bool arena_is_unlinked(const struct cache *cache)
{
    struct stat status;

    return fstat(cache->arena_descriptor, &status) == 0 && status.st_nlink == 0;
}

int lifecycle_stop(struct cache *cache, const struct instance *instance, enum stop_kind kind)
{
    int error = 0;

    /*
     * A successor finds the arena by its name. Failing that, a token at least saves flash and the snapshot.
     */
    if (kind == STOP_HAND_OVER && arena_is_unlinked(cache))
        kind = STOP_KEEP;
    if (cache->flash)
        fetch_abandon_all(cache);
    demands_cancel_all(cache);
    if (kind == STOP_KEEP || kind == STOP_DROP) {
        atomic_store(&cache->arena.header->unsealed, 0);
        crash_point("sealed");
        settle_every_commit(cache, instance);
        crash_point("commits-settled");
    }
    if (!cache_is_damaged(cache))
        error = save(cache, instance, kind == STOP_HAND_OVER ? 0 : host_random_id());
    if (cache_is_damaged(cache))
        log_error("the arena is damaged: %s. Nothing in DRAM or on flash is kept.", cache->damage);
    /* No successor could end an unlinked arena, and the beacon may not last until there is one. */
    if (kind == STOP_DROP || cache_is_damaged(cache) || arena_is_unlinked(cache))
        give_up(cache, instance);
    cache_close(cache);
    if (kind == STOP_DROP)
        instance_unlink_memory(instance);
    return error;
}
