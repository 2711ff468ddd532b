#include "daemon/lifecycle/last_run.h"

#include <errno.h>

#include "daemon/lifecycle/state_file.h"
#include "daemon/system/host.h"
#include "daemon/system/log.h"

/* Leaves room for the versions of commits that came too late to count. */
#define VERSION_MARGIN (UINT64_C(1) << 20)

static int64_t offset_for(int64_t cache_time)
{
    return cache_time - (clock_nanoseconds(CLOCK_BOOTTIME) - host_boot_time_shift());
}

/*
 * Within one boot the cache's clock never stopped. Across boots only the wall clock can tell how long it did.
 */
static void continue_clock(struct last_run *last_run, const struct saved_state *state)
{
    int64_t elapsed = clock_nanoseconds(CLOCK_REALTIME) - state->wall_time;

    last_run->next_version = state->next_version + VERSION_MARGIN;
    last_run->ttl_floor = state->ttl_floor;
    if (state->boot_id == host_boot_id()) {
        last_run->clock_offset = state->clock_offset;
        return;
    }
    if (elapsed < 0) {
        log_warning("the wall clock is earlier than at the last stop, so items with a TTL are dropped");
        last_run->ttl_floor = last_run->next_version * VERSION_RANGE;
        elapsed = 0;
    }
    last_run->clock_offset = offset_for(state->cache_time + elapsed);
}

void last_run_read(struct last_run *last_run, const struct instance *instance)
{
    struct saved_state state = {0};
    int error = state_file_read(instance->state_folder, instance->options->name, &state);
    uint64_t beacon_run = atomic_load(&instance->beacon->run);

    if (error < 0 && error != -ENOENT)
        log_warning("ignoring the state file in %s: %s", instance->options->state_dir,
                    error == -EPROTONOSUPPORT ? "it has another format version"
                    : error == -EBADMSG       ? "it is damaged"
                                              : strerror(-error));
    *last_run = (struct last_run){
        .named_by_state = state.arena_id,
        .named_by_beacon = atomic_load(&instance->beacon->arena_id),
        .run = state.run > beacon_run ? state.run : beacon_run,
        .token = state.run >= beacon_run ? state.token : 0,
        .clock_offset = offset_for(NANOSECONDS_PER_SECOND),
        .next_version = 1 + (host_random_id() >> 26), /* so that no version is likely to be seen twice */
    };
    memcpy(last_run->pools, state.pools, sizeof(last_run->pools));
    if (last_run->token != 0)
        continue_clock(last_run, &state);
}

const char *last_run_objection(const struct last_run *last_run, const struct cache *found)
{
    if (last_run->named_by_state != found->store.arena.id &&
        last_run->named_by_beacon != found->store.arena.id)
        return "neither the state file nor the file beside the socket names the arena that was found";
    if (found->store.ledger.header->run < last_run->run || found->store.arena.header->run < last_run->run)
        return "the arena that was found is from an earlier run";
    if (found->store.arena.header->run != found->store.ledger.header->run &&
        found->store.arena.header->run != found->store.ledger.header->arena_run)
        return "the arena and the daemon segment are from different runs";
    return NULL;
}

void last_run_adopt(struct last_run *last_run, const struct cache *found)
{
    const struct ledger *ledger = found->store.ledger.header;

    /* An old copy of the state file can still hold the token of a stop that the arena has outlived. */
    if (atomic_load(&found->store.arena.header->unsealed) || ledger->run != last_run->run)
        last_run->token = 0;
    last_run->run = ledger->run;
    last_run->clock_offset = ledger->identity.clock_offset;
    last_run->ttl_floor = ledger->identity.ttl_floor;
    last_run->next_version = atomic_load(&found->store.arena.header->next_version) + VERSION_MARGIN;
    for (uint32_t id = 0; id < found->store.arena.geometry.pool_count; id++) {
        const struct pool *pool = &found->store.ledger.pools[id];
        bool sound = pool->class_count > 0 && pool_definition_is_sound(&pool->definition);

        last_run->pools[id] = sound ? pool->definition : (struct pool_definition){0};
    }
}
