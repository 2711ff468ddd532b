/* The log's index, which says on which page each logged record is. */
#ifndef NAVY_SMALL_STATE_LOG_INDEX_H
#define NAVY_SMALL_STATE_LOG_INDEX_H

#include "navy/small/state/partition.h"

/* What the index says of one record. */
struct log_entry {
    _Atomic uint32_t *slot;
    uint32_t value;
    uint32_t tag;
    uint64_t offset; /* of its page on the device */
    uint64_t seed;
    bool hit;
    bool due;
};

struct log_entry partition_entry_at(const struct partition *partition, _Atomic uint32_t *slot);
/* Steps through the set's entries. Start with a zeroed `entry`. */
bool log_next(const struct small *small, uint64_t set, struct log_entry *entry);
bool log_find(const struct small *small, uint64_t set, uint64_t hash, struct log_entry *entry);
/* Whether the slot still holds what it held when `entry` was read. */
bool log_entry_is_current(const struct log_entry *entry);
void log_note_hit(const struct log_entry *entry);
/* Returns whether the entry was still there. */
bool log_remove(struct small *small, const struct log_entry *entry);

#endif
