#include "daemon/tiers/events.h"

#include "daemon/flash/record.h"

#define MAX_EXTRACTIONS 32768 /* reads under way for the sake of events, which bounds their memory */

struct event {
    struct item_copy item;
    enum event_reason reason;
    unsigned tier;
    bool stays; /* in the cache, on a lower tier */
};

/* The size as its readers know it: without the tag, and for a chain that of all its links. */
static uint32_t visible_size(const struct item_copy *item)
{
    uint32_t size = item->description.value_size;
    uint32_t total = 0;

    if (!kind_is_head(item->description.kind))
        return (item->description.kind & ITEM_TAGGED) && size >= sizeof(uint32_t) ? size - 4 : size;
    for (uint32_t i = 0; i < head_link_count(size); i++) {
        struct link_ref link;

        memcpy(&link, (const char *)item->value + i * sizeof(link), sizeof(link));
        total += link.size;
    }
    return total;
}

static bool wants(const struct journal *journal, const struct event *event)
{
    return (journal->terms.pools >> event->item.pool % MAX_POOLS & 1) &&
           (journal->terms.scope == LEFT_DRAM ? event->tier == 0 : !event->stays);
}

static void announce(struct tiers *tiers, const struct event *event)
{
    const struct item_copy *item = &event->item;
    const struct item_description *what = &item->description;

    if (!kind_has_value(what->kind))
        return;

    bool expired = event->reason != EVENT_REMOVED && has_expired(what->expiry, tiers->store->now);
    struct event_header header = {
        .version = item->version,
        .value_size = visible_size(item),
        .key_size = (uint8_t)what->key_size,
        .reason = (uint8_t)(expired ? EVENT_EXPIRED : event->reason),
        .pool = (uint8_t)item->pool,
        .tier_and_flags = (uint8_t)event->tier,
    };

    for (unsigned slot = 0; slot < MAX_SUBSCRIPTIONS; slot++) {
        struct journal *journal = tiers->journals.slots[slot];

        if (journal && wants(journal, event)) {
            bool kept =
                journal_append(journal, header, what->key, kind_is_head(what->kind) ? NULL : item->value);

            store_count(tiers->store, kept ? COUNTER_events : COUNTER_events_lost);
        }
    }
}

/* A false record can name a chunk that was never filled, which is no damage. */
static void announce_chunk(struct tiers *tiers, const struct chunk *chunk, enum event_reason reason,
                           bool stays)
{
    const struct item *item = chunk_item(tiers->store, chunk);
    uint32_t sizes = item_sizes(item);

    if (sizes_key(sizes) == 0 ||
        item_total_size(sizes_key(sizes), sizes_value(sizes)) > chunk->class->chunk_size)
        return;

    struct item_copy copy = {
        .description = {item->key, sizes_key(sizes), sizes_value(sizes), item_expiry(item), item->kind},
        .value = (const char *)item + item_value_offset(sizes_key(sizes)),
        .version = item_version(item),
        .pool = chunk->class->pool,
    };

    announce(tiers, &(struct event){copy, reason, 0, stays});
}

void events_note_unlink(struct tiers *tiers, const struct entry *entry, enum event_reason reason, bool stays)
{
    announce_chunk(tiers, &entry->chunk, reason, stays);
}

/* A change of TTL publishes a copy with the same version, which is still the same item. */
static void report_displacement(struct tiers *tiers, const struct chunk *chunk, const struct chunk *successor)
{
    if (chunk->node->reported)
        return;
    chunk->node->reported = 1;
    if (!successor ||
        item_version(chunk_item(tiers->store, successor)) != item_version(chunk_item(tiers->store, chunk)))
        announce_chunk(tiers, chunk, chunk->node->delayed ? EVENT_REMOVED : EVENT_REPLACED, false);
}

void events_note_published(struct tiers *tiers, const struct chunk *chunk)
{
    chunk->node->published = 1;
    if (chunk->node->delayed)
        report_displacement(tiers, chunk, NULL);
}

/*
 * A record with no successor is of a removal or of an abandoned chunk. Until the record of the chunk's
 * publication comes, which may be in another client's log, its `delayed` bit keeps the question open.
 */
void events_note_displaced(struct tiers *tiers, const struct chunk *chunk, const struct chunk *successor)
{
    if (!successor)
        chunk->node->delayed = 1;
    if (successor || chunk->node->published)
        report_displacement(tiers, chunk, successor);
}

void events_note_freed(struct tiers *tiers, const struct chunk *chunk)
{
    if (!chunk->node->published || chunk->node->reported)
        return;

    struct key_view key = chunk_key(tiers->store, chunk);
    struct entry current;

    report_displacement(tiers, chunk, entry_find(tiers->store, &key, &current) ? &current.chunk : NULL);
}

static void announce_record(struct tier *tier, const struct navy_record *record, enum event_reason reason)
{
    announce(tier->flash->owner, &(struct event){item_of_record(record), reason, tier_number(tier), false});
}

void events_note_record(struct tier *tier, const struct navy_record *record, enum event_reason reason)
{
    if (!tiers_are_exclusive(tier->flash->owner))
        return;
    flash_cancel_read(tier->flash, record->hash); /* or a read that has finished would bring it back */
    announce_record(tier, record, reason);
}

static void extracted(struct tier *tier, const struct navy_record *record, struct navy_buffer *buffer,
                      enum event_reason reason)
{
    tier->flash->extractions--;
    if (!record)
        return;
    announce_record(tier, record, reason);
    navy_buffer_release(tier->navy, buffer);
}

static void extracted_removed(void *tier, const struct navy_record *record, struct navy_buffer *buffer)
{
    extracted(tier, record, buffer, EVENT_REMOVED);
}

static void extracted_replaced(void *tier, const struct navy_record *record, struct navy_buffer *buffer)
{
    extracted(tier, record, buffer, EVENT_REPLACED);
}

static void note_loss(struct tiers *tiers, uint64_t items)
{
    journals_note_loss(&tiers->journals, items);
    tiers->store->ledger.header->counters[COUNTER_events_lost] += items;
}

void events_outdate_flash(struct tiers *tiers, const struct key_view *key, enum event_reason reason)
{
    struct flash *flash = tiers->flash;
    navy_found_callback *found = reason == EVENT_REMOVED ? extracted_removed : extracted_replaced;

    if (!tiers_are_exclusive(tiers) || !flash_may_hold(tiers->flash, key->hash)) {
        flash_invalidate(tiers->flash, key->hash);
    } else if (flash->extractions >= MAX_EXTRACTIONS) {
        note_loss(tiers, 1);
        flash_invalidate(tiers->flash, key->hash);
    } else {
        FOR_EACH_TIER(flash, tier)
            flash->extractions += navy_extract(tier->navy, key->hash, key->data, key->size, found, tier) == 0;
    }
}

static void add_loss(void *context, const char *name, uint64_t value)
{
    static const char *const silent[] = {"lost.index_full", "lost.write_error", "lost.read_error",
                                         "lost.corrupt",    "lost.unwritten",   "lost.out_of_service"};

    for (size_t i = 0; i < sizeof(silent) / sizeof(silent[0]); i++)
        *(uint64_t *)context += strcmp(name, silent[i]) == 0 ? value : 0;
}

static void ignore_text(void *context, const char *name, const char *value)
{
    (void)context;
    (void)name;
    (void)value;
}

void events_count_flash_losses(struct tiers *tiers)
{
    struct flash *flash = tiers->flash;
    uint64_t total = 0;

    if (!flash)
        return;
    FOR_EACH_TIER(flash, tier)
        navy_stats(tier->navy, &(struct navy_stats_visitor){add_loss, ignore_text}, &total);
    if (flash->losses_are_known && total > flash->losses && tiers_are_exclusive(tiers))
        note_loss(tiers, total - flash->losses);
    flash->losses = total;
    flash->losses_are_known = true;
}
