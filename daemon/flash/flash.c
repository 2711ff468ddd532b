#include "daemon/flash/flash.h"

int flash_descriptor(const struct flash *flash)
{
    if (!flash)
        return -1;
    return flash->tier_count > 1 ? flash->wakes : navy_descriptor(flash->tiers[0].navy);
}

/*
 * Upwards, so that a tier finds the room that the one below has made; then downwards, to start what they
 * passed on.
 */
void flash_poll(struct flash *flash)
{
    if (!flash)
        return;
    for (unsigned i = flash->tier_count; i-- > 1;)
        navy_poll(flash->tiers[i].navy);
    FOR_EACH_TIER(flash, tier)
        navy_poll(tier->navy);
}

bool flash_may_hold(const struct flash *flash, uint64_t hash)
{
    for (unsigned i = 0; flash && i < flash->tier_count; i++) {
        if (navy_may_contain(flash->tiers[i].navy, hash))
            return true;
    }
    return false;
}

void flash_invalidate(struct flash *flash, uint64_t hash)
{
    for (unsigned i = 0; flash && i < flash->tier_count; i++)
        navy_invalidate(flash->tiers[i].navy, hash);
}

static void apply_holds(struct flash *flash)
{
    FOR_EACH_TIER(flash, tier)
        navy_hold_for_scan(tier->navy, !LIST_EMPTY(&flash->holds));
}

void flash_hold(struct flash *flash, struct flash_hold *hold)
{
    if (!flash)
        return;
    LIST_INSERT_HEAD(&flash->holds, hold, in_list);
    apply_holds(flash);
}

void flash_let_go(struct flash *flash, struct flash_hold *hold)
{
    if (!flash)
        return;
    LIST_REMOVE(hold, in_list);
    apply_holds(flash);
}

void flash_tell_holders(const struct flash *flash, const struct item_copy *item, bool promoted)
{
    const struct flash_hold *hold;

    LIST_FOREACH(hold, &flash->holds, in_list) {
        if (hold->moved)
            hold->moved(hold->context, item, promoted);
    }
}

int flash_scan(struct flash *flash, const struct flash_cursor *cursor,
               const struct navy_scan_callbacks *callbacks, void *context)
{
    return navy_scan(flash->tiers[cursor->tier].navy, cursor->place, callbacks, context);
}

bool flash_cursor_advance(const struct flash *flash, struct flash_cursor *cursor, uint64_t next_place)
{
    cursor->place = next_place;
    cursor->tier += next_place == 0;
    return cursor->tier < flash->tier_count;
}

void flash_cancel_read(struct flash *flash, uint64_t hash)
{
    struct flash_read *read;

    if (!flash || flash->read_count == 0)
        return;
    LIST_FOREACH(read, flash_reads_of(flash, hash), in_list) {
        if (read->hash == hash && !read->cancelled) {
            read->cancelled = true;
            store_count(flash->store, COUNTER_flash_cancelled_reads);
        }
    }
}

void flash_cancel_all_reads(struct flash *flash)
{
    struct flash_read *read;

    for (unsigned bucket = 0; flash && bucket < READ_BUCKETS; bucket++) {
        LIST_FOREACH(read, &flash->reads[bucket], in_list)
            read->cancelled = true;
    }
}
