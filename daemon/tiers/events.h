/*
 * Noticing each item that leaves, exactly once.
 *
 * In DRAM a chunk's node says whether it has been published, and whether its departure has been reported. The
 * daemon reports what it unlinks itself, and what a write record says was displaced. A writer pins both
 * chunks until it has made its record, and reuse_chunks() drains the logs between its last scan and freeing,
 * so no record is applied to a reused chunk. A chunk that is freed published and unreported lost its record
 * with its writer, and is reported then.
 *
 * While anyone wants "left the cache", the tiers are exclusive: a promotion drops flash's copy. So an item is
 * in one place, and a record that flash evicts, or that a write or removal kills, is a departure.
 */
#ifndef DAEMON_TIERS_EVENTS_H
#define DAEMON_TIERS_EVENTS_H

#include "daemon/tiers/tiers.h"

static inline bool events_are_wanted(const struct tiers *tiers)
{
    return unlikely(journals_exist(&tiers->journals));
}

static inline bool departures_are_wanted(const struct tiers *tiers)
{
    return unlikely(tiers->journals.pools[LEFT_CACHE] != 0);
}

static inline bool tiers_are_exclusive(const struct tiers *tiers)
{
    return departures_are_wanted(tiers) && tiers->flash;
}

/* For an entry that the daemon has taken out of the index. `stays`: flash has the item. */
void events_note_unlink(struct tiers *tiers, const struct entry *entry, enum event_reason reason, bool stays);

/* For the chunks of a write record. `successor` is NULL if the record has none. */
void events_note_published(struct tiers *tiers, const struct chunk *chunk);
void events_note_displaced(struct tiers *tiers, const struct chunk *chunk, const struct chunk *successor);

/* For a chunk that is about to be freed. */
void events_note_freed(struct tiers *tiers, const struct chunk *chunk);

/* For a record that is leaving the cache. */
void events_note_record(struct tier *tier, const struct navy_record *record, enum event_reason reason);

/* As flash_invalidate(), where what flash has under the key is an older item. */
void events_outdate_flash(struct tiers *tiers, const struct key_view *key, enum event_reason reason);

/* Tells subscribers how many records flash has lost to errors since the last call. */
void events_count_flash_losses(struct tiers *tiers);

#endif
