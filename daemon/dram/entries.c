#include "daemon/dram/entries.h"

#include <errno.h>

#include "daemon/dram/family.h"
#include "daemon/dram/supplier.h"
#include "daemon/events/events.h"
#include "daemon/events/purge.h"
#include "daemon/flash/demote.h"
#include "daemon/flash/fetch.h"
#include "daemon/policy/recency.h"
#include "shm/crash_point.h"

bool entry_value(struct cache *cache, const struct entry *entry, const void **value, uint32_t *size)
{
    const struct item *item = chunk_item(cache, &entry->chunk);
    uint32_t sizes = item_sizes(item);

    if (entry->key.size == 0 || sizes_key(sizes) != entry->key.size ||
        item_total_size(entry->key.size, sizes_value(sizes)) > entry->chunk.class->chunk_size) {
        cache_note_damage(cache, "an item's sizes do not fit its chunk");
        return false;
    }
    *value = (const char *)item + item_value_offset(entry->key.size);
    *size = sizes_value(sizes);
    return true;
}

static bool may_be_in_index(enum chunk_state state)
{
    return state == CHUNK_LINKED || state == CHUNK_LEASED || state == CHUNK_VICTIM ||
           state == CHUNK_SUSPECT || state == CHUNK_HELD || state == CHUNK_FLUSHING;
}

bool entry_read(struct cache *cache, struct slot_view view, struct entry *out)
{
    if (chunk_by_ref(cache, slot_item(view.word), &out->chunk)) {
        if (out->chunk.node->state == CHUNK_SUPPLIED)
            supplier_observe(cache, out->chunk.class);
        out->view = view;
        out->key = chunk_key(cache, &out->chunk);
        if (may_be_in_index(out->chunk.node->state) && slot_has_tag(view.word, hash_tag(out->key.hash)))
            return true;
    }
    cache_note_damage(cache, "an index entry does not match its item");
    return false;
}

static bool find_in_bucket(struct cache *cache, struct bucket *bucket, const struct key_view *key,
                           struct entry *out)
{
    for (unsigned found = bucket_matches(bucket, hash_tag(key->hash)); found; found &= found - 1) {
        struct slot_view view = {.slot = &bucket->slots[__builtin_ctz(found)]};

        view.word = atomic_load(view.slot);
        if (entry_read(cache, view, out) && out->key.hash == key->hash &&
            (!key->data || (out->key.size == key->size && keys_equal(out->key.data, key->data, key->size))))
            return true;
    }
    return false;
}

bool entry_find(struct cache *cache, const struct key_view *key, struct entry *out)
{
    return find_in_bucket(cache, first_bucket(&cache->arena, key->hash), key, out) ||
           find_in_bucket(cache, second_bucket(&cache->arena, key->hash), key, out);
}

bool entry_find_by_hash(struct cache *cache, uint64_t hash, struct entry *out)
{
    return entry_find(cache, &(struct key_view){.hash = hash}, out);
}

static bool is_eviction(enum daemon_counter reason)
{
    return reason == COUNTER_evictions || reason == COUNTER_index_evictions ||
           reason == COUNTER_flash_new_items;
}

static void count_departure(struct cache *cache, const struct entry *entry, bool live,
                            enum daemon_counter reason)
{
    if (!live) {
        cache_count(cache, entry->view.word & SLOT_REMOVED ? COUNTER_removals : COUNTER_expirations);
        return;
    }
    cache_count(cache, reason);
    if (reason == COUNTER_evictions || reason == COUNTER_index_evictions) {
        entry->chunk.class->evictions++;
        pool_of(cache, entry->chunk.class)->evictions++;
    }
}

static enum event_reason event_reason_of(const struct entry *entry, bool live, enum daemon_counter reason)
{
    if (!live)
        return entry->view.word & SLOT_REMOVED ? EVENT_REMOVED : EVENT_EXPIRED;
    return is_eviction(reason) ? EVENT_EVICTED : EVENT_REMOVED;
}

static bool is_tombstone(const struct cache *cache, const struct entry *entry)
{
    return kind_of(chunk_item(cache, &entry->chunk)->kind) == ITEM_TOMBSTONE;
}

void entry_outdate_flash(struct cache *cache, const struct entry *entry)
{
    if (!(entry->view.word & SLOT_CLEAN))
        events_outdate_flash(cache, &entry->key, is_tombstone(cache, entry) ? EVENT_REMOVED : EVENT_REPLACED);
}

/* Sees to it that flash holds the entry's value or none. */
static enum demotion update_flash(struct cache *cache, const struct entry *entry, bool demotes, bool is_new)
{
    enum demotion demotion = DEMOTION_REFUSED;

    if (!planted_bug("no-cancel"))
        fetch_cancel(cache, entry->key.hash);
    if (tiers_are_exclusive(cache))
        entry_outdate_flash(cache, entry); /* the entry's own record may be yet to come */
    if (demotes)
        demotion = demote_entry(cache, entry, is_new);
    else if (!planted_bug("no-invalidate"))
        flash_invalidate(cache, entry->key.hash);
    if (demotion != DEMOTION_BLOCKED)
        crash_point("flash-updated");
    return demotion;
}

static bool is_being_purged(struct cache *cache, const struct entry *entry)
{
    struct item_copy item;

    return !LIST_EMPTY(&cache->purges) && item_copy_of_entry(cache, entry, &item) &&
           purges_match(cache, &item);
}

enum unlink_result entry_unlink(struct cache *cache, const struct entry *entry, enum daemon_counter reason)
{
    if (unlikely(is_being_purged(cache, entry)) && is_eviction(reason))
        reason = COUNTER_purges;

    bool live = entry_is_live(cache, entry);
    bool flushing = entry->chunk.node->state == CHUNK_FLUSHING;
    bool is_new = reason == COUNTER_flash_new_items;
    enum demotion demotion =
        cache->flash ? update_flash(cache, entry, live && is_eviction(reason) && !flushing, is_new)
                     : DEMOTION_REFUSED;

    if (demotion == DEMOTION_BLOCKED)
        return UNLINK_BLOCKED;
    flushing |= demotion == DEMOTION_COPYING;

    bool unlinked = index_empty_slot(&entry->view, &cache->ledger.header->stamps);

    crash_point("unlinked");
    if (likely(unlinked))
        count_departure(cache, entry, live, reason);
    else
        flash_invalidate(cache, entry->key.hash);
    if (events_are_wanted(cache) && unlinked)
        events_note_unlink(cache, entry, event_reason_of(entry, live, reason), demotion != DEMOTION_REFUSED);
    entry->chunk.node->published = 1;
    entry->chunk.node->reported |= unlinked;
    chunk_move(cache, &entry->chunk, flushing ? CHUNK_FLUSHING : unlinked ? CHUNK_RETIRED : CHUNK_SUSPECT);
    if (unlikely(entry->view.word & SLOT_COMPLEX) && unlinked)
        family_follow_head(cache, entry,
                           demotion == DEMOTION_REFUSED ? VICTIM_IS_ORPHAN
                           : is_new                     ? VICTIM_IS_NEW
                                                        : VICTIM_FOLLOWS_HEAD);
    return unlinked ? UNLINKED : UNLINK_RACED;
}

/* The key may have a newer entry, whose own record is yet to come: too late, if the daemon is stopping. */
static void drop_outdated_copy(struct cache *cache, const struct entry *entry)
{
    struct entry current;

    if (!flash_may_hold(cache, entry->key.hash) || !entry_find(cache, &entry->key, &current))
        return;
    if (is_tombstone(cache, entry) && !(current.view.word & SLOT_CLEAN))
        events_outdate_flash(cache, &current.key, EVENT_REMOVED);
    else
        entry_outdate_flash(cache, &current);
}

static void admit(struct cache *cache, const struct entry *entry)
{
    if (unlikely(demote_at_once(cache, &entry->chunk)) && !(entry->view.word & SLOT_CLEAN)) {
        cache_count(cache, COUNTER_writes);
        chunk_note_live(&entry->chunk);
        chunk_leave(cache, &entry->chunk);
        chunk_condemn(cache, &entry->chunk, VICTIM_IS_NEW);
        cache->has_work = true;
    } else {
        recency_admit(cache, &entry->chunk);
    }
}

bool entry_settle_keyed(struct cache *cache, struct entry *entry)
{
    const struct chunk *chunk = &entry->chunk;

    if (!may_be_in_index(chunk->node->state))
        return false;
    drop_outdated_copy(cache, entry);
    while (entry_locate(cache, entry) && !cache_is_damaged(cache)) {
        enum chunk_state state = chunk->node->state;

        if (entry_is_live(cache, entry)) {
            if (state == CHUNK_LEASED || state == CHUNK_SUSPECT || state == CHUNK_HELD)
                admit(cache, entry);
            return true;
        }
        if (entry_unlink(cache, entry, COUNTER_removals) == UNLINKED)
            return true;
    }
    if (chunk->node->state == CHUNK_LINKED || chunk->node->state == CHUNK_LEASED)
        chunk_move(cache, chunk, CHUNK_SUSPECT);
    return false;
}

bool entry_settle(struct cache *cache, const struct chunk *chunk)
{
    return entry_settle_keyed(cache, &(struct entry){.chunk = *chunk, .key = chunk_key(cache, chunk)});
}

void entry_remove_key(struct cache *cache, const struct key_view *key)
{
    struct entry entry;

    fetch_cancel(cache, key->hash);
    /* One try is enough: a client that changes the slot first has removed the key, or written it anew. */
    if (entry_find(cache, key, &entry))
        entry_unlink(cache, &entry, COUNTER_removals);
    else
        events_outdate_flash(cache, key, EVENT_REMOVED);
    cache->has_work = true;
}

int entry_add(struct cache *cache, const struct chunk *chunk, uint64_t flags)
{
    struct key_view key = chunk_key(cache, chunk);
    uint64_t word =
        slot_entry(key.hash, chunk->ref, epoch_lane(chunk->class->number), chunk_item(cache, chunk)->kind) |
        flags;
    struct slot_view claim;
    struct entry rival;

    for (;;) {
        int error = index_claim(&cache->arena, key.hash, &claim);

        if (entry_find(cache, &key, &rival))
            return -EEXIST;
        if (error < 0 && !index_refresh_stamps(&cache->arena, key.hash, &cache->ledger.header->stamps))
            return error;
        if (error == 0 && slot_swap(&claim, word))
            break;
    }
    crash_point("added");
    recency_admit(cache, chunk);
    return 0;
}

unsigned entries_from_list(struct cache *cache, enum chunk_state state, struct entry *entries)
{
    const struct node_list *list = state_list(cache, state);
    unsigned count = 0;

    for (chunk_id id = list->oldest; count < ENTRY_BATCH && count < list->count; count++) {
        if (cache_is_damaged(cache) || !chunk_by_id(cache, id, state, &entries[count].chunk))
            return 0;
        chunk_prefetch_key(cache, &entries[count].chunk);
        id = entries[count].chunk.node->newer;
    }
    for (unsigned i = 0; i < count; i++) {
        entries[i].key = chunk_key(cache, &entries[i].chunk);
        __builtin_prefetch(first_bucket(&cache->arena, entries[i].key.hash), 1);
        __builtin_prefetch(second_bucket(&cache->arena, entries[i].key.hash));
    }
    return count;
}
