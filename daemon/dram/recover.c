#include "daemon/dram/recover.h"

#include <errno.h>

#include "daemon/dram/census.h"
#include "daemon/dram/entries.h"
#include "daemon/dram/pools.h"
#include "daemon/dram/reuse.h"
#include "daemon/dram/supplier.h"
#include "daemon/dram/sweep.h"
#include "shm/crash_point.h"

static bool reset_slabs(struct cache *cache)
{
    const struct arena_geometry *geometry = &cache->arena.geometry;

    cache->ledger.header->free_slabs = cache->ledger.header->given_back_slabs = 0;
    for (struct slab *slab = cache->ledger.slabs; slab < cache->ledger.slabs + geometry->slab_count; slab++) {
        slab->draining = false;
        slab->linked = slab->parked = 0;
        if (slab->class_number == NO_CLASS) {
            cache->ledger.header->free_slabs += !slab->given_back;
            cache->ledger.header->given_back_slabs += slab->given_back;
            continue;
        }
        if (slab->given_back || slab->class_number >= geometry->pool_count * MAX_CLASSES ||
            slab_class(cache, slab)->chunk_size == 0)
            return false;
        slab_class(cache, slab)->slab_count++;
        pool_of(cache, slab_class(cache, slab))->slab_count++;
    }
    cache->ledger.header->withheld_slabs = cache->ledger.header->given_back_slabs;
    return true;
}

static bool reset_ledger(struct cache *cache)
{
    struct ledger *ledger = cache->ledger.header;

    memset(ledger->lists, 0, sizeof(ledger->lists));
    ledger->ring_entries_used = 0;
    ledger->sweep_cursor = 0;
    if (pools_reset(cache) && reset_slabs(cache))
        return true;
    cache_note_damage(cache, "the record of its pools and slabs makes no sense");
    return false;
}

/* Adds the chunks that are pinned now. */
static void mark_pinned(struct cache *cache, struct census *doubtful)
{
    reuse_scan_pins(cache);
    if (cache->pins.overflowed)
        cache_note_damage(cache, "there is no memory to list its pins");
    for (size_t i = 0; i < cache->pins.capacity; i++) {
        if (cache->pins.cells[i] != 0)
            census_add(doubtful, cache->pins.cells[i]);
    }
}

/* Returns the number of entries that the two censuses were given. */
static uint64_t read_index(struct cache *cache, struct census *live, struct census *doubtful)
{
    const index_slot *slots = cache->arena.buckets->slots;
    uint64_t count = (uint64_t)cache->arena.geometry.bucket_count * BUCKET_SLOTS;
    uint64_t live_count = 0;

    for (uint64_t i = 0; i < count; i += BUCKET_SLOTS) {
        for (unsigned j = 0; j < BUCKET_SLOTS; j++) {
            uint64_t word = atomic_load(&slots[i + j]);
            bool is_live = (word & (SLOT_OCCUPIED | SLOT_REMOVED)) == SLOT_OCCUPIED;

            /* With no branch to mispredict: anything else marks position 0, which is no chunk's. */
            census_add(live, is_live ? slot_item(word) : 0);
            live_count += is_live;
            if (unlikely((word & (SLOT_OCCUPIED | SLOT_REMOVED)) == (SLOT_OCCUPIED | SLOT_REMOVED)))
                census_add(doubtful, slot_item(word));
        }
    }
    return live_count;
}

static uint32_t refile_slab(struct cache *cache, struct slab *slab, const struct census *live,
                            const struct census *doubtful)
{
    struct size_class *class = slab_class(cache, slab);
    uint32_t live_count = 0;

    for (uint32_t rank = 0; rank < class->chunks_per_slab; rank++) {
        struct chunk chunk = chunk_in_slab(cache, slab, rank);
        bool is_live = census_has(live, chunk.ref);

        live_count += is_live;
        if (unlikely(census_has(doubtful, chunk.ref))) {
            chunk_enter(cache, &chunk, CHUNK_SUSPECT);
        } else if (is_live) {
            chunk_enter(cache, &chunk, CHUNK_LINKED);
            policy_restore(&class->policy, &cache->world, chunk.id);
        } else {
            chunk_enter(cache, &chunk, CHUNK_FREE);
        }
    }
    return live_count;
}

static void rebuild(struct cache *cache, struct census *live, struct census *doubtful)
{
    mark_pinned(cache, doubtful);

    uint64_t unmatched = read_index(cache, live, doubtful);

    mark_pinned(cache, doubtful);
    crash_point("index-read");
    for (uint32_t i = 0; i < cache->arena.geometry.slab_count; i++) {
        struct slab *slab = &cache->ledger.slabs[i];

        if (slab_class(cache, slab)) {
            unmatched -= refile_slab(cache, slab, live, doubtful);
            supplier_note_shortage(cache, slab_class(cache, slab));
        }
    }
    if (unmatched != 0)
        cache_note_damage(cache, "the index names chunks that do not exist");
}

int recover_dram(struct cache *cache)
{
    struct census live = {0};
    struct census doubtful = {0};
    int error = census_create(&live, &cache->arena);

    if (error == 0)
        error = census_create(&doubtful, &cache->arena);
    if (error == 0 && reset_ledger(cache)) {
        crash_point("ledger-reset");
        rebuild(cache, &live, &doubtful);
        sweep_everything_soon(cache);
        cache_count(cache, COUNTER_recoveries);
    }
    census_free(&live);
    census_free(&doubtful);
    return error == 0 && cache_is_damaged(cache) ? -EBADMSG : error;
}
