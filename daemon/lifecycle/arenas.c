#include "daemon/lifecycle/arenas.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "daemon/dram/chunks.h"
#include "daemon/dram/reuse.h"
#include "daemon/system/host.h"
#include "daemon/system/log.h"
#include "shm/crash_point.h"

#define ARENA_PART "arena"

/* Opened now and kept, so that new clients get this arena even after it has been unlinked. */
static int open_for_readers(struct cache *cache)
{
    cache->arena_read_only = shared_memory_open(cache->instance, ARENA_PART, O_RDONLY);
    return cache->arena_read_only < 0 ? cache->arena_read_only : 0;
}

int arena_make(struct cache *cache, const struct plan *plan, struct ledger_identity identity, bool huge_pages)
{
    cache->arena_descriptor = shared_memory_create(cache->instance, ARENA_PART, plan->geometry.size);
    crash_point("arena-reserved");

    int error = cache->arena_descriptor < 0 ? cache->arena_descriptor : open_for_readers(cache);

    if (error == 0)
        error = arena_create(&cache->arena, cache->arena_descriptor, &plan->geometry, host_random_id());
    if (error == 0)
        error = ledger_create(cache->instance, &cache->arena, identity, &cache->ledger);
    crash_point("ledger-created");
    if (error == 0)
        error = registry_open(&cache->registry, cache->instance, &cache->ledger);
    if (error < 0)
        return log_failure(error, "cannot create the shared memory /hcd.%s.*", cache->instance);
    if (huge_pages)
        cache->ledger.header->huge_page_bytes =
            shared_memory_collapse(cache->arena.base, plan->geometry.size);
    cache_initialise(cache);
    return 0;
}

const char *arena_find(struct cache *cache)
{
    cache->arena_descriptor = shared_memory_open(cache->instance, ARENA_PART, O_RDWR);
    if (cache->arena_descriptor < 0)
        return "there is no arena from an earlier run";

    int error = arena_map(&cache->arena, cache->arena_descriptor, true);

    if (error < 0 || open_for_readers(cache) < 0)
        return error == -EPROTONOSUPPORT ? "the arena has another layout version"
                                         : "the arena's header is damaged";
    error = ledger_open(cache->instance, &cache->arena, &cache->ledger);
    if (error < 0)
        return error == -EPROTONOSUPPORT ? "the daemon segment has another layout version"
                                         : "the daemon segment is missing, damaged or another arena's";
    if (cache->ledger.header->identity.boot_id != host_boot_id())
        return "the arena is from another boot";
    if (!arena_identity_intact(&cache->arena))
        return "the arena had been given up";
    cache_initialise(cache);
    return NULL;
}

void arena_end(struct cache *cache, const struct instance *instance)
{
    const uint64_t zero = 0;

    atomic_store(&instance->beacon->arena_id, 0);
    crash_point("beacon-cleared");
    if (cache->arena.base)
        atomic_store(&cache->arena.header->live_id, 0);
    else if (cache->arena_descriptor >= 0 && pwrite(cache->arena_descriptor, &zero, sizeof(zero), 0) < 0)
        log_warning("cannot mark the old arena as replaced: %s", strerror(errno));
    crash_point("arena-ended");
}

void arena_free_unpinned(struct cache *cache)
{
    uint64_t slab_size = arena_slab_size(&cache->arena);
    uint32_t count = cache->arena.geometry.slab_count;

    if (cache->registry.count == 0)
        return; /* closing it frees everything */
    for (uint32_t i = 0; i < count; i++)
        cache->ledger.slabs[i].pinned_in_scan = cache->pins.scan;
    reuse_scan_pins(cache);
    for (uint32_t first = 0, end; first < count; first = end + 1) {
        for (end = first; end < count && cache->ledger.slabs[end].pinned_in_scan != cache->pins.scan;)
            end++;
        if (end > first)
            shared_memory_punch(cache->arena_descriptor,
                                slab_number(cache, &cache->ledger.slabs[first]) * slab_size,
                                (end - first) * slab_size);
    }
}
