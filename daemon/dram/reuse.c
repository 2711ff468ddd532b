#include "daemon/dram/reuse.h"

#include "daemon/clients/reports.h"
#include "daemon/dram/entries.h"
#include "daemon/dram/family.h"
#include "daemon/events/events.h"
#include "shm/crash_point.h"

static void note_pin(void *context, unsigned pin, uint64_t word)
{
    struct cache *cache = context;
    item_ref ref = pinned_item(word);
    struct slab *slab = slab_by_number(cache, ref * 8 >> cache->arena.geometry.slab_shift);

    (void)pin;
    if (slab && !planted_bug("ignore-pins")) {
        slab->pinned_in_scan = cache->pins.scan;
        pin_set_add(&cache->pins, ref);
    }
}

void reuse_scan_pins(struct cache *cache)
{
    const struct registry *registry = &cache->registry;

    /* The scan's loads and the unlinks before it are sequentially consistent, and so pair with pin_try(). */
    pin_set_begin(&cache->pins);
    for (uint32_t i = 0; i < registry->count; i++) {
        registry_prefetch(registry, i);
        segment_visit_pins(registry->active[i]->segment, note_pin, cache);
    }
    cache->scanned_at = cache->now_ms;
}

/* The oldest `count`, which were retired before the last scan. */
static void free_retired(struct cache *cache, uint32_t count)
{
    struct chunk chunk;

    for (; count > 0 && chunk_oldest(cache, state_list(cache, CHUNK_RETIRED), CHUNK_RETIRED, &chunk);
         count--) {
        bool pinned = pin_set_has(&cache->pins, chunk.ref);

        if (events_are_wanted(cache) && !pinned)
            events_note_freed(cache, &chunk);
        chunk_move(cache, &chunk, pinned ? CHUNK_HELD : CHUNK_FREE);
    }
}

static void judge_suspects(struct cache *cache)
{
    struct entry entries[ENTRY_BATCH];
    unsigned count;

    while ((count = entries_from_list(cache, CHUNK_SUSPECT, entries)) > 0) {
        for (struct entry *entry = entries; entry < entries + count; entry++) {
            if (entry_settle_keyed(cache, entry))
                continue;

            bool pinned = pin_set_has(&cache->pins, entry->chunk.ref);
            bool reported = entry->chunk.node->reported;

            chunk_move(cache, &entry->chunk, pinned ? CHUNK_HELD : CHUNK_RETIRED);
            entry->chunk.node->reported = reported; /* the record that explains it may be yet to come */
            if (unlikely(kind_is_head(chunk_item(cache, &entry->chunk)->kind)) && !pinned)
                family_forget_head(cache, entry);
        }
    }
}

void reuse_chunks(struct cache *cache)
{
    for (unsigned pass = 0; pass < 2; pass++) {
        uint32_t retired = state_list(cache, CHUNK_RETIRED)->count;

        if (state_list(cache, CHUNK_SUSPECT)->count + retired == 0)
            return;
        reuse_scan_pins(cache);
        judge_suspects(cache);
        /* Every record that names a chunk which the scan found unpinned is in a log by now. */
        if (events_are_wanted(cache) && retired > 0)
            reports_drain_writes(cache);
        free_retired(cache, retired);
    }
    if (events_are_wanted(cache))
        cache->has_work |=
            state_list(cache, CHUNK_SUSPECT)->count + state_list(cache, CHUNK_RETIRED)->count > 0;
}

void reuse_review_unsettled(struct cache *cache)
{
    struct node_list *held = state_list(cache, CHUNK_HELD);
    struct chunk chunk;

    while (chunk_oldest(cache, state_list(cache, CHUNK_LEASED), CHUNK_LEASED, &chunk))
        chunk_move(cache, &chunk, CHUNK_SUSPECT);
    if (held->count > 0)
        reuse_scan_pins(cache);
    for (uint32_t left = held->count; left > 0 && chunk_oldest(cache, held, CHUNK_HELD, &chunk); left--)
        chunk_move(cache, &chunk, pin_set_has(&cache->pins, chunk.ref) ? CHUNK_HELD : CHUNK_SUSPECT);
}
