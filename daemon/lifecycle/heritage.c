#include "daemon/lifecycle/heritage.h"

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
static void continue_clock(struct heritage *heritage, const struct saved_state *state)
{
    int64_t elapsed = clock_nanoseconds(CLOCK_REALTIME) - state->wall_time;

    heritage->next_version = state->next_version + VERSION_MARGIN;
    heritage->ttl_floor = state->ttl_floor;
    if (state->boot_id == host_boot_id()) {
        heritage->clock_offset = state->clock_offset;
        return;
    }
    if (elapsed < 0) {
        log_warning("the wall clock is earlier than at the last stop, so items with a TTL are dropped");
        heritage->ttl_floor = heritage->next_version * VERSION_RANGE;
        elapsed = 0;
    }
    heritage->clock_offset = offset_for(state->cache_time + elapsed);
}

void heritage_read(struct heritage *heritage, const struct instance *instance)
{
    struct saved_state state = {0};
    int error = state_file_read(instance->state_folder, instance->options->name, &state);
    uint64_t beacon_run = atomic_load(&instance->beacon->run);

    if (error < 0 && error != -ENOENT)
        log_warning("ignoring the state file in %s: %s", instance->options->state_dir,
                    error == -EPROTONOSUPPORT ? "it has another format version"
                    : error == -EBADMSG       ? "it is damaged"
                                              : strerror(-error));
    *heritage = (struct heritage){
        .named_by_state = state.arena_id,
        .named_by_beacon = atomic_load(&instance->beacon->arena_id),
        .run = state.run > beacon_run ? state.run : beacon_run,
        .token = state.run >= beacon_run ? state.token : 0,
        .clock_offset = offset_for(NANOSECONDS_PER_SECOND),
        .next_version = 1 + (host_random_id() >> 26), /* so that no version is likely to be seen twice */
    };
    memcpy(heritage->pools, state.pools, sizeof(heritage->pools));
    if (heritage->token != 0)
        continue_clock(heritage, &state);
}

const char *heritage_objection(const struct heritage *heritage, const struct cache *found)
{
    if (heritage->named_by_state != found->arena.id && heritage->named_by_beacon != found->arena.id)
        return "neither the state file nor the file beside the socket names the arena that was found";
    if (found->ledger.header->run < heritage->run || found->arena.header->run < heritage->run)
        return "the arena that was found is from an earlier run";
    if (found->arena.header->run != found->ledger.header->run &&
        found->arena.header->run != found->ledger.header->arena_run)
        return "the arena and the daemon segment are from different runs";
    return NULL;
}

void heritage_adopt(struct heritage *heritage, const struct cache *found)
{
    const struct ledger *ledger = found->ledger.header;

    /* An old copy of the state file can still hold the token of a stop that the arena has outlived. */
    if (atomic_load(&found->arena.header->unsealed) || ledger->run != heritage->run)
        heritage->token = 0;
    heritage->run = ledger->run;
    heritage->clock_offset = ledger->identity.clock_offset;
    heritage->ttl_floor = ledger->identity.ttl_floor;
    heritage->next_version = atomic_load(&found->arena.header->next_version) + VERSION_MARGIN;
    for (uint32_t id = 0; id < found->arena.geometry.pool_count; id++) {
        const struct pool *pool = &found->ledger.pools[id];
        bool sound = pool->class_count > 0 && pool_definition_is_sound(&pool->definition);

        heritage->pools[id] = sound ? pool->definition : (struct pool_definition){0};
    }
}
