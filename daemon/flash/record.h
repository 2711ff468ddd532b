/* Items as Navy's records, whose label holds what Navy does not know of: kind, pool and version. */
#ifndef DAEMON_FLASH_RECORD_H
#define DAEMON_FLASH_RECORD_H

#include "daemon/flash/flash.h"
#include "shm/chain.h"

#define LABEL_KIND_SHIFT 56
#define LABEL_POOL_SHIFT 48

static inline enum navy_role role_of_kind(uint8_t kind)
{
    return kind_of(kind) == ITEM_LINK ? NAVY_FOLLOWER : kind_is_head(kind) ? NAVY_LEADER : NAVY_ALONE;
}

static inline struct navy_record record_of_item(const struct item_copy *item, uint64_t hash)
{
    const struct item_description *what = &item->description;

    return (struct navy_record){
        .hash = hash,
        .key = what->key,
        .value = item->value,
        .key_size = what->key_size,
        .value_size = what->value_size,
        .expiry = what->expiry,
        .label = (uint64_t)what->kind << LABEL_KIND_SHIFT | (uint64_t)item->pool << LABEL_POOL_SHIFT |
                 item->version,
        .role = role_of_kind(what->kind),
    };
}

static inline struct item_copy item_of_record(const struct navy_record *record)
{
    return (struct item_copy){
        .description = {record->key, record->key_size, record->value_size, record->expiry,
                        (uint8_t)(record->label >> LABEL_KIND_SHIFT)},
        .value = record->value,
        .version = record->label & VERSION_MASK,
        .pool = (uint8_t)(record->label >> LABEL_POOL_SHIFT),
    };
}

/* For a record that was looked up or scanned. False, and it is dropped, if it must be treated as expired. */
static inline bool record_is_usable(struct flash *flash, const struct navy_record *record,
                                    struct item_copy *out)
{
    *out = item_of_record(record);
    if (!item_predates_clock_step(flash->store, out))
        return true;
    store_count(flash->store, COUNTER_flash_dropped_clock);
    flash_invalidate(flash, record->hash);
    return false;
}

#endif
