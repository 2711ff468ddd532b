/* Items on their way down: from DRAM to flash, if they are admitted, and from each tier to the next. */
#ifndef DAEMON_TIERS_DEMOTE_H
#define DAEMON_TIERS_DEMOTE_H

#include "daemon/tiers/tiers.h"

/* After any but the last, flash has the same value as DRAM, or none. */
enum demotion {
    DEMOTION_REFUSED,
    DEMOTION_NEEDLESS, /* flash had it already */
    DEMOTION_COPYING,  /* flash needs the chunk a while longer: make that CHUNK_FLUSHING */
    DEMOTION_BLOCKED,  /* try again later */
};

/* Offers flash a live item that is about to leave DRAM. `is_new`: it never was in the policy's queues. */
enum demotion demote_entry(struct tiers *tiers, const struct entry *entry, bool is_new);

/* Whether a new item goes straight to a tier below DRAM. */
bool demote_at_once(struct tiers *tiers, const struct chunk *chunk);

/* A tier's navy_host.departed. */
bool demote_record(void *context, const struct navy_record *record, struct navy_buffer *buffer,
                   enum navy_departure why, bool can_wait);

/* Drops a record that a purge matches, which the tier has just shown to be current. */
void demote_purge_record(struct tier *tier, const struct navy_record *record);

/* After every Navy has closed. */
void demote_free_all(struct flash *flash);

#endif
