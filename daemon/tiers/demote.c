#include "daemon/tiers/demote.h"

#include <errno.h>
#include <stdlib.h>

#include "daemon/flash/record.h"
#include "daemon/state/demands.h"
#include "daemon/tiers/events.h"

#define ADMITTED DAEMON_COUNTER_COUNT

static bool stays_in_dram(struct store *store, const struct chunk *chunk)
{
    return (chunk_item(store, chunk)->kind & ITEM_DRAM_ONLY) ||
           pool_of(store, chunk->class)->definition.dram_only;
}

bool demote_at_once(struct tiers *tiers, const struct chunk *chunk)
{
    return tiers->flash && tiers->flash->new_items_tier > 0 && !stays_in_dram(tiers->store, chunk) &&
           kind_of(chunk_item(tiers->store, chunk)->kind) != ITEM_LINK;
}

/*
 * Returns the counter for the reason to turn the item away, or ADMITTED. Asking twice gives the same answer.
 */
static enum daemon_counter judge(struct tiers *tiers, const struct entry *entry)
{
    struct store *store = tiers->store;
    const struct flash *flash = tiers->flash;
    const struct item *item = chunk_item(store, &entry->chunk);
    uint32_t expiry = item_expiry(item);
    bool was_hit =
        atomic_load_explicit(&item->mark, memory_order_relaxed) != 0 || (entry->view.word & SLOT_CLEAN);

    if (stays_in_dram(store, &entry->chunk))
        return COUNTER_flash_rejected_dram_only;
    if (kind_of(item->kind) == ITEM_LINK)
        return ADMITTED; /* with its head */
    if (expiry != 0 && (uint64_t)(expiry - store->now) * 1000 / TICKS_PER_SECOND < flash->options->min_ttl_ms)
        return COUNTER_flash_rejected_short_ttl;
    if (flash->rejected.bucket_count > 0 && !was_hit && !recent_keys_note(&flash->rejected, entry->key.hash))
        return COUNTER_flash_rejected_first;
    return ADMITTED;
}

static void chunk_copied(void *context, uint64_t cookie)
{
    struct flash *flash = ((struct tier *)context)->flash;
    struct chunk chunk;

    flash->flushing--;
    if (chunk_by_id(flash->store, (chunk_id)cookie, CHUNK_FLUSHING, &chunk))
        chunk_move(flash->store, &chunk, CHUNK_SUSPECT);
    flash->store->has_work = true;
}

static enum demotion wait_or_drop(struct tiers *tiers)
{
    struct flash *flash = tiers->flash;

    flash->dropping |= demands_longest_wait(tiers->store) >= (int64_t)flash->options->flash_wait_ms;
    if (!flash->dropping)
        return DEMOTION_BLOCKED;
    store_count(tiers->store, COUNTER_flash_dropped_slow);
    return DEMOTION_REFUSED;
}

/*
 * The small engines drop a record unannounced when another key with its fingerprint is invalidated. So while
 * every departure must be reported, records go as leaders, which BlockCache takes whatever their size.
 */
static enum navy_role role_for(const struct flash *flash, uint8_t kind)
{
    enum navy_role role = role_of_kind(kind);

    return role == NAVY_ALONE && tiers_are_exclusive(flash->owner) ? NAVY_LEADER : role;
}

static enum demotion write_to(struct tier *tier, const struct entry *entry)
{
    struct flash *flash = tier->flash;
    struct item_copy item;

    if (!item_copy_of_entry(flash->store, entry, &item))
        return DEMOTION_BLOCKED;

    struct navy_record record = record_of_item(&item, entry->key.hash);

    record.role = role_for(flash, item.description.kind);

    int error = navy_insert(tier->navy, &record, chunk_copied, entry->chunk.id);

    if (error < 0)
        return error == -EAGAIN ? wait_or_drop(flash->owner) : DEMOTION_REFUSED;
    flash->flushing++;
    flash->dropping = false;
    flash_tell_holders(flash, &item, false);
    return DEMOTION_COPYING;
}

/* A scan that met flash's copy may have passed over it, because this entry hid it. */
static enum demotion fall_back_on_copy(struct tiers *tiers, const struct entry *entry)
{
    struct item_copy item;

    if (!LIST_EMPTY(&tiers->flash->holds) && item_copy_of_entry(tiers->store, entry, &item))
        flash_tell_holders(tiers->flash, &item, false);
    return DEMOTION_NEEDLESS;
}

/* The entry hides every tier until this has returned, so the order of these steps does not matter. */
enum demotion demote_entry(struct tiers *tiers, const struct entry *entry, bool is_new)
{
    struct flash *flash = tiers->flash;
    struct tier *target = &flash->tiers[is_new ? flash->new_items_tier - 1 : 0];
    /* A filter can be wrong, and an item that it only seemed to hold would leave with no event. */
    bool clean = (entry->view.word & SLOT_CLEAN) && !departures_are_wanted(tiers);

    if (clean && navy_may_contain(target->navy, entry->key.hash)) {
        store_count(tiers->store, COUNTER_flash_clean_evictions);
        return fall_back_on_copy(tiers, entry);
    }

    enum daemon_counter verdict = judge(tiers, entry);
    enum demotion result = verdict == ADMITTED ? write_to(target, entry) : DEMOTION_REFUSED;

    if (verdict != ADMITTED)
        store_count(tiers->store, verdict);
    FOR_EACH_TIER(flash, tier) {
        if (result == DEMOTION_COPYING ? tier != target : !clean)
            navy_invalidate(tier->navy, entry->key.hash);
    }
    if (result == DEMOTION_REFUSED && clean && flash_may_hold(tiers->flash, entry->key.hash))
        return fall_back_on_copy(tiers, entry);
    return result;
}

/* Holds a record's bytes where the tier above has them, until the tier below has copied them. */
struct descent {
    LIST_ENTRY(descent) in_list;
    struct tier *from;
    struct navy_buffer *buffer;
};

static void descent_copied(void *context, uint64_t cookie)
{
    struct descent *descent = (struct descent *)(uintptr_t)cookie; // NOLINT(performance-no-int-to-ptr)

    (void)context;
    navy_buffer_release(descent->from->navy, descent->buffer);
    LIST_REMOVE(descent, in_list);
    free(descent);
}

static int pass_down(struct tier *tier, struct navy_record record, struct navy_buffer *buffer)
{
    struct descent *descent = malloc(sizeof(*descent));

    if (!descent)
        return -EAGAIN;
    record.role = role_for(tier->flash, item_of_record(&record).description.kind);

    int error = navy_insert(tier_below(tier)->navy, &record, descent_copied, (uintptr_t)descent);

    if (error < 0) {
        free(descent);
        return error;
    }
    navy_buffer_hold(buffer);
    *descent = (struct descent){.from = tier, .buffer = buffer};
    LIST_INSERT_HEAD(&tier->flash->descents, descent, in_list);
    return 0;
}

bool demote_record(void *context, const struct navy_record *record, struct navy_buffer *buffer,
                   enum navy_departure why, bool can_wait)
{
    struct tier *tier = context;
    struct flash *flash = tier->flash;
    struct item_copy item = item_of_record(record);
    bool purged = purges_match(flash->owner, &item);
    int error = why == NAVY_DEPARTURE_EVICTED && tier_below(tier) && !purged
                    ? pass_down(tier, *record, buffer)
                    : -ENOSPC;

    if (error == -EAGAIN && can_wait && !flash->sealing && !flash->dropping)
        return false;
    if (error == 0 || error == -EAGAIN)
        store_count(flash->store, error == 0 ? COUNTER_flash_cascaded : COUNTER_flash_dropped_slow);
    if (why == NAVY_DEPARTURE_EXPIRED)
        events_note_record(tier, record, EVENT_EXPIRED);
    else if (error < 0)
        events_note_record(tier, record, purged ? EVENT_REMOVED : EVENT_EVICTED);
    return true;
}

void demote_purge_record(struct tier *tier, const struct navy_record *record)
{
    struct tiers *tiers = tier->flash->owner;

    store_count(tiers->store, COUNTER_purges);
    events_note_record(tier, record, EVENT_REMOVED);
    flash_cancel_read(tiers->flash, record->hash);
    flash_invalidate(tiers->flash, record->hash);
}

void demote_free_all(struct flash *flash)
{
    for (struct descent *descent = LIST_FIRST(&flash->descents), *next; descent; descent = next) {
        next = LIST_NEXT(descent, in_list);
        navy_buffer_release(NULL, descent->buffer);
        free(descent);
    }
}
