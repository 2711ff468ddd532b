#include "daemon/lifecycle/arenas.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/lifecycle/huge_pages.h"
#include "daemon/state/ledger_open.h"
#include "daemon/state/pins.h"
#include "daemon/system/host.h"
#include "daemon/system/log.h"
#include "shm/crash_point.h"

#define ARENA_PART "arena"

/* Opened now and kept, so that new clients get this arena even after it has been unlinked. */
static int open_for_readers(struct store *store)
{
    store->arena_read_only = shared_memory_open(store->instance, ARENA_PART, O_RDONLY);
    return store->arena_read_only < 0 ? store->arena_read_only : 0;
}

int arena_make(struct cache *cache, const struct plan *plan, struct ledger_identity identity, bool huge_pages)
{
    struct store *store = &cache->store;

    store->arena_descriptor = shared_memory_create(store->instance, ARENA_PART, plan->geometry.size);
    crash_point("arena-reserved");

    int error = store->arena_descriptor < 0 ? store->arena_descriptor : open_for_readers(store);

    if (error == 0)
        error = arena_create(&store->arena, store->arena_descriptor, &plan->geometry, host_random_id());
    if (error == 0)
        error = ledger_create(store->instance, &store->arena, identity, &store->ledger);
    crash_point("ledger-created");
    if (error == 0)
        error = cache_open_clients(cache);
    if (error < 0)
        return log_failure(error, "cannot create the shared memory /hcd.%s.*", store->instance);
    if (huge_pages)
        huge_pages_make_first(store);
    cache_initialise(cache);
    error = runs_open(store);
    return error < 0 ? log_failure(error, "cannot keep track of the arena's pages") : 0;
}

const char *arena_find(struct cache *cache)
{
    struct store *store = &cache->store;

    store->arena_descriptor = shared_memory_open(store->instance, ARENA_PART, O_RDWR);
    if (store->arena_descriptor < 0)
        return "there is no arena from an earlier run";

    int error = arena_map(&store->arena, store->arena_descriptor, true);

    if (error < 0 || open_for_readers(store) < 0)
        return error == -EPROTONOSUPPORT ? "the arena has another layout version"
                                         : "the arena's header is damaged";
    error = ledger_open(store);
    if (error < 0)
        return error == -EPROTONOSUPPORT ? "the daemon segment has another layout version"
                                         : "the daemon segment is missing, damaged or another arena's";
    if (store->ledger.header->identity.boot_id != host_boot_id())
        return "the arena is from another boot";
    if (!arena_identity_intact(&store->arena))
        return "the arena had been given up";
    cache_initialise(cache);
    return NULL;
}

void arena_end(struct store *store, const struct instance *instance)
{
    const uint64_t zero = 0;

    atomic_store(&instance->beacon->arena_id, 0);
    crash_point("beacon-cleared");
    if (store->arena.base)
        atomic_store(&store->arena.header->live_id, 0);
    else if (store->arena_descriptor >= 0 && pwrite(store->arena_descriptor, &zero, sizeof(zero), 0) < 0)
        log_warning("cannot mark the old arena as replaced: %s", strerror(errno));
    crash_point("arena-ended");
}

/* A chunk may reach into the next slab. If the runs were never opened, any could. */
static void keep_slabs_of(struct store *store, item_ref ref, bool *kept)
{
    const struct arena_geometry *geometry = &store->arena.geometry;
    struct chunk chunk;
    uint64_t size =
        chunk_by_ref(store, ref, &chunk) ? chunk.class->chunk_size : arena_slab_size(&store->arena);

    kept[(ref * 8 >> geometry->slab_shift) - geometry->first_slab] = true;
    kept[((ref * 8 + size - 1) >> geometry->slab_shift) - geometry->first_slab] = true;
}

void arena_free_unpinned(struct store *store)
{
    uint64_t slab_size = arena_slab_size(&store->arena);
    uint32_t count = store->arena.geometry.slab_count;

    if (store->registry.count == 0)
        return; /* closing it frees everything */
    pins_scan(store);

    bool *kept = store->pins.overflowed ? NULL : calloc(count + 1, sizeof(*kept));

    for (size_t i = 0; kept && i < store->pins.capacity; i++) {
        if (store->pins.cells[i] != 0)
            keep_slabs_of(store, store->pins.cells[i], kept);
    }
    for (uint32_t first = 0, end; kept && first < count; first = end + 1) {
        for (end = first; end < count && !kept[end];)
            end++;
        if (end > first)
            shared_memory_punch(store->arena_descriptor,
                                (store->arena.geometry.first_slab + first) * slab_size,
                                (end - first) * slab_size);
    }
    free(kept);
}
