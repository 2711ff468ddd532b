#include "daemon/alloc/reuse.h"

#include "daemon/alloc/reports.h"
#include "daemon/state/pins.h"
#include "daemon/tiers/chains.h"
#include "daemon/tiers/events.h"
#include "daemon/tiers/settle.h"
#include "shm/crash_point.h"

/* The oldest `count`, which were retired before the last scan. */
static void free_retired(struct tiers *tiers, uint32_t count)
{
    struct store *store = tiers->store;
    struct chunk chunk;

    for (; count > 0 && chunk_oldest(store, state_list(store, CHUNK_RETIRED), CHUNK_RETIRED, &chunk);
         count--) {
        bool pinned = pin_set_has(&store->pins, chunk.ref);

        if (events_are_wanted(tiers) && !pinned)
            events_note_freed(tiers, &chunk);
        chunk_move(store, &chunk, pinned ? CHUNK_HELD : CHUNK_FREE);
    }
}

static void judge_suspects(struct tiers *tiers)
{
    struct store *store = tiers->store;
    struct entry entries[ENTRY_BATCH];
    unsigned count;

    while ((count = entries_from_list(store, CHUNK_SUSPECT, entries)) > 0) {
        for (struct entry *entry = entries; entry < entries + count; entry++) {
            if (entry_settle_keyed(tiers, entry))
                continue;

            bool pinned = pin_set_has(&store->pins, entry->chunk.ref);
            bool reported = entry->chunk.node->reported;

            chunk_move(store, &entry->chunk, pinned ? CHUNK_HELD : CHUNK_RETIRED);
            entry->chunk.node->reported = reported; /* the record that explains it may be yet to come */
            if (unlikely(kind_is_head(chunk_item(store, &entry->chunk)->kind)) && !pinned)
                chain_forget_head(tiers, entry);
        }
    }
}

void reuse_chunks(struct tiers *tiers)
{
    struct store *store = tiers->store;

    for (unsigned pass = 0; pass < 2; pass++) {
        uint32_t retired = state_list(store, CHUNK_RETIRED)->count;

        if (state_list(store, CHUNK_SUSPECT)->count + retired == 0)
            return;
        pins_scan(store);
        judge_suspects(tiers);
        /* Every record that names a chunk which the scan found unpinned is in a log by now. */
        if (events_are_wanted(tiers) && retired > 0)
            reports_drain_writes(tiers);
        free_retired(tiers, retired);
    }
    if (events_are_wanted(tiers))
        store->has_work |=
            state_list(store, CHUNK_SUSPECT)->count + state_list(store, CHUNK_RETIRED)->count > 0;
}

void reuse_review_unsettled(struct store *store)
{
    struct node_list *held = state_list(store, CHUNK_HELD);
    struct chunk chunk;

    while (chunk_oldest(store, state_list(store, CHUNK_LEASED), CHUNK_LEASED, &chunk))
        chunk_move(store, &chunk, CHUNK_SUSPECT);
    if (held->count > 0)
        pins_scan(store);
    for (uint32_t left = held->count; left > 0 && chunk_oldest(store, held, CHUNK_HELD, &chunk); left--)
        chunk_move(store, &chunk, pin_set_has(&store->pins, chunk.ref) ? CHUNK_HELD : CHUNK_SUSPECT);
}
