#include "daemon/tiers/departure.h"

#include "daemon/tiers/chains.h"
#include "daemon/tiers/demote.h"
#include "daemon/tiers/events.h"
#include "shm/crash_point.h"

/* One item on its way out, and what has been decided about it. */
struct departure {
    const struct entry *entry;
    enum departure_cause cause;
    bool is_live;
    bool is_flushing; /* flash needs its chunk a while longer */
    bool stays;       /* in the cache, on a lower tier */
};

void entry_outdate_flash(struct tiers *tiers, const struct entry *entry)
{
    if (!(entry->view.word & SLOT_CLEAN))
        events_outdate_flash(tiers, &entry->key,
                             entry_is_tombstone(tiers->store, entry) ? EVENT_REMOVED : EVENT_REPLACED);
}

static bool is_being_purged(struct tiers *tiers, const struct entry *entry)
{
    struct item_copy item;

    return !LIST_EMPTY(&tiers->purge_filters) && item_copy_of_entry(tiers->store, entry, &item) &&
           purges_match(tiers, &item);
}

/* An item that a purge matches must not reach flash, where the purge may have been already. */
static struct departure classify(struct tiers *tiers, const struct entry *entry, enum departure_cause cause)
{
    return (struct departure){
        .entry = entry,
        .cause =
            unlikely(is_being_purged(tiers, entry)) && cause_is_eviction(cause) ? LEAVES_BY_PURGE : cause,
        .is_live = entry_is_live(tiers->store, entry),
        .is_flushing = entry->chunk.node->state == CHUNK_FLUSHING,
    };
}

/* Sees to it that flash holds the entry's value or none. False if flash cannot take the item yet. */
static bool prepare_flash(struct tiers *tiers, struct departure *leaving)
{
    const struct entry *entry = leaving->entry;
    enum demotion demotion = DEMOTION_REFUSED;

    if (!planted_bug("no-cancel"))
        flash_cancel_read(tiers->flash, entry->key.hash);
    if (tiers_are_exclusive(tiers))
        entry_outdate_flash(tiers, entry); /* the entry's own record may be yet to come */
    if (leaving->is_live && cause_is_eviction(leaving->cause) && !leaving->is_flushing)
        demotion = demote_entry(tiers, entry, leaving->cause == LEAVES_AS_NEW);
    else if (!planted_bug("no-invalidate"))
        flash_invalidate(tiers->flash, entry->key.hash);
    if (demotion == DEMOTION_BLOCKED)
        return false;
    crash_point("flash-updated");
    leaving->is_flushing |= demotion == DEMOTION_COPYING;
    leaving->stays = demotion != DEMOTION_REFUSED;
    return true;
}

/* A client has replaced or removed the item meanwhile, so whatever flash was just given is out of date. */
static enum unlink_result yield_to_writer(struct tiers *tiers, const struct departure *leaving)
{
    const struct entry *entry = leaving->entry;

    flash_invalidate(tiers->flash, entry->key.hash);
    entry->chunk.node->published = 1;
    chunk_move(tiers->store, &entry->chunk, leaving->is_flushing ? CHUNK_FLUSHING : CHUNK_SUSPECT);
    return UNLINK_RACED;
}

static void count(struct store *store, const struct departure *leaving)
{
    static const enum daemon_counter counters[] = {
        [LEAVES_FOR_MEMORY] = COUNTER_evictions,    [LEAVES_FOR_INDEX] = COUNTER_index_evictions,
        [LEAVES_AS_NEW] = COUNTER_flash_new_items,  [LEAVES_WITH_HEAD] = COUNTER_evictions,
        [LEAVES_AS_ORPHAN] = COUNTER_links_dropped, [LEAVES_BY_REMOVAL] = COUNTER_removals,
        [LEAVES_BY_PURGE] = COUNTER_purges,         [LEAVES_AS_ABANDONED] = COUNTER_leases_dropped,
    };
    struct size_class *class = leaving->entry->chunk.class;

    if (!leaving->is_live) {
        store_count(store, leaving->entry->view.word & SLOT_REMOVED ? COUNTER_removals : COUNTER_expirations);
        return;
    }
    store_count(store, counters[leaving->cause]);
    if (cause_is_eviction(leaving->cause) && leaving->cause != LEAVES_AS_NEW) {
        class->evictions++;
        pool_of(store, class)->evictions++;
    }
}

static enum event_reason event_reason_of(const struct departure *leaving)
{
    if (!leaving->is_live)
        return leaving->entry->view.word & SLOT_REMOVED ? EVENT_REMOVED : EVENT_EXPIRED;
    return cause_is_eviction(leaving->cause) ? EVENT_EVICTED : EVENT_REMOVED;
}

/* A head's links go where the head went. */
static enum departure_cause cause_for_links(const struct departure *leaving)
{
    if (!leaving->stays)
        return LEAVES_AS_ORPHAN;
    return leaving->cause == LEAVES_AS_NEW ? LEAVES_AS_NEW : LEAVES_WITH_HEAD;
}

static void retire_chunk_and_chain(struct tiers *tiers, const struct departure *leaving)
{
    const struct entry *entry = leaving->entry;

    entry->chunk.node->published = entry->chunk.node->reported = 1;
    chunk_move(tiers->store, &entry->chunk, leaving->is_flushing ? CHUNK_FLUSHING : CHUNK_RETIRED);
    if (unlikely(entry->view.word & SLOT_COMPLEX))
        chain_follow_head(tiers, entry, cause_for_links(leaving));
}

/*
 * An index entry hides flash's copy of its key. So flash is updated first, or emptying the slot could uncover
 * an older value.
 */
enum unlink_result entry_unlink(struct tiers *tiers, const struct entry *entry, enum departure_cause cause)
{
    struct departure leaving = classify(tiers, entry, cause);

    if (tiers->flash && !prepare_flash(tiers, &leaving))
        return UNLINK_BLOCKED;

    bool emptied = index_empty_slot(&entry->view, &tiers->store->ledger.header->stamps);

    crash_point("unlinked");
    if (unlikely(!emptied))
        return yield_to_writer(tiers, &leaving);
    count(tiers->store, &leaving);
    if (events_are_wanted(tiers))
        events_note_unlink(tiers, entry, event_reason_of(&leaving), leaving.stays);
    retire_chunk_and_chain(tiers, &leaving);
    return UNLINKED;
}

void entry_remove_key(struct tiers *tiers, const struct key_view *key)
{
    struct entry entry;

    flash_cancel_read(tiers->flash, key->hash);
    /* One try is enough: a client that changes the slot first has removed the key, or written it anew. */
    if (entry_find(tiers->store, key, &entry))
        entry_unlink(tiers, &entry, LEAVES_BY_REMOVAL);
    else
        events_outdate_flash(tiers, key, EVENT_REMOVED);
    tiers->store->has_work = true;
}
