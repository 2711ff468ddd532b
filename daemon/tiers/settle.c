#include "daemon/tiers/settle.h"

#include <errno.h>

#include "daemon/ranking/clock.h"
#include "daemon/ranking/uses.h"
#include "daemon/tiers/demote.h"
#include "daemon/tiers/departure.h"
#include "daemon/tiers/events.h"
#include "shm/crash_point.h"

/* The key may have a newer entry, whose own record is yet to come: too late, if the daemon is stopping. */
static void drop_outdated_copy(struct tiers *tiers, const struct entry *entry)
{
    struct entry current;

    if (!flash_may_hold(tiers->flash, entry->key.hash) || !entry_find(tiers->store, &entry->key, &current))
        return;
    if (entry_is_tombstone(tiers->store, entry) && !(current.view.word & SLOT_CLEAN))
        events_outdate_flash(tiers, &current.key, EVENT_REMOVED);
    else
        entry_outdate_flash(tiers, &current);
}

static void admit(struct tiers *tiers, const struct entry *entry)
{
    struct store *store = tiers->store;

    if (unlikely(demote_at_once(tiers, &entry->chunk)) && !(entry->view.word & SLOT_CLEAN)) {
        store_count(store, COUNTER_writes);
        chunk_note_live(&entry->chunk);
        chunk_leave(store, &entry->chunk);
        chunk_condemn(store, &entry->chunk, LEAVES_AS_NEW);
        store->has_work = true;
    } else {
        uses_admit(store, &entry->chunk);
    }
}

static bool settle(struct tiers *tiers, struct entry *entry)
{
    struct store *store = tiers->store;
    const struct chunk *chunk = &entry->chunk;

    if (!may_be_in_index(chunk->node->state))
        return false;
    drop_outdated_copy(tiers, entry);
    while (entry_locate(store, entry) && !store_is_damaged(store)) {
        enum chunk_state state = chunk->node->state;

        if (entry_is_live(store, entry)) {
            if (state == CHUNK_LEASED || state == CHUNK_SUSPECT || state == CHUNK_HELD)
                admit(tiers, entry);
            return true;
        }
        if (entry_unlink(tiers, entry, LEAVES_BY_REMOVAL) == UNLINKED)
            return true;
    }
    if (chunk->node->state == CHUNK_LINKED || chunk->node->state == CHUNK_LEASED)
        chunk_move(store, chunk, CHUNK_SUSPECT);
    return false;
}

void entry_pass_on_uses(struct tiers *tiers, const struct chunk *old)
{
    struct key_view key = chunk_key(tiers->store, old);
    struct entry present;

    if (!entry_find(tiers->store, &key, &present) || present.chunk.id == old->id)
        return;
    if (present.chunk.node->state != CHUNK_LINKED)
        settle(tiers, &present);
    if (worth_was_used(old->node))
        uses_reprieve(tiers->store, &present.chunk);
    if (present.chunk.node->state == CHUNK_LINKED)
        uses_inherit(tiers->store, &present.chunk, old);
}

bool entry_settle_keyed(struct tiers *tiers, struct entry *entry)
{
    bool was_linked = entry->chunk.node->state == CHUNK_LINKED;

    if (settle(tiers, entry))
        return true;
    /* If it was replaced, its chunk may be reused before the writer's record says so. */
    if (was_linked && worth_was_used(entry->chunk.node) && !store_is_damaged(tiers->store))
        entry_pass_on_uses(tiers, &entry->chunk);
    return false;
}

bool entry_settle(struct tiers *tiers, const struct chunk *chunk)
{
    return entry_settle_keyed(tiers, &(struct entry){.chunk = *chunk, .key = chunk_key(tiers->store, chunk)});
}

int entry_add(struct store *store, const struct chunk *chunk, uint64_t flags)
{
    struct key_view key = chunk_key(store, chunk);
    uint64_t word = slot_entry(key.hash, chunk->ref, pool_epoch_index(chunk->class->pool),
                               chunk_item(store, chunk)->kind) |
                    flags;
    struct slot_view claim;
    struct entry rival;

    for (;;) {
        int error = index_claim(&store->arena, key.hash, &claim);

        if (entry_find(store, &key, &rival))
            return -EEXIST;
        if (error < 0 && !index_refresh_stamps(&store->arena, key.hash, &store->ledger.header->stamps))
            return error;
        if (error == 0 && slot_swap(&claim, word))
            break;
    }
    crash_point("added");
    uses_admit(store, chunk);
    return 0;
}
