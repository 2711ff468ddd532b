/*
 * An item's departure from DRAM. Only the daemon makes a key absent from the index, and entry_unlink() is the
 * one place where it does.
 */
#ifndef DAEMON_TIERS_DEPARTURE_H
#define DAEMON_TIERS_DEPARTURE_H

#include "daemon/tiers/tiers.h"

enum unlink_result {
    UNLINKED,
    UNLINK_RACED,   /* a client changed the slot first; the chunk is suspect now */
    UNLINK_BLOCKED, /* flash cannot take the item yet; nothing has changed */
};

/* The cause counts only for a live item, which is offered to flash if the cause is an eviction. */
enum unlink_result entry_unlink(struct tiers *tiers, const struct entry *entry, enum departure_cause cause);

static inline bool entry_is_tombstone(const struct store *store, const struct entry *entry)
{
    return kind_of(chunk_item(store, &entry->chunk)->kind) == ITEM_TOMBSTONE;
}

/* Drops what flash has under the key, unless the entry was read from there. */
void entry_outdate_flash(struct tiers *tiers, const struct entry *entry);

/* Removes a key from every tier. */
void entry_remove_key(struct tiers *tiers, const struct key_view *key);

#endif
