/*
 * The tiers below DRAM, as the rest of the daemon sees them. Every function here is fine without any.
 *
 * Each tier is a Navy. Between them they hold a key's one value or none: a new value first drops the old one
 * from every tier, and otherwise a record only moves down, as the tier above evicts it. Lookups and clients'
 * filters go from the top down too, so they cannot miss a record that moves while they look.
 */
#ifndef DAEMON_FLASH_FLASH_H
#define DAEMON_FLASH_FLASH_H

#include "daemon/flash/plan.h"
#include "daemon/flash/recent_keys.h"
#include "daemon/state/entries.h"

#define READ_BUCKETS 1024

struct tiers;

struct tier {
    struct flash *flash;
    struct navy *navy;
    const char *name;
};

struct flash {
    struct store *store;
    struct tiers *owner; /* for Navy's callbacks, which the layer above gives */
    const struct options *options;
    uint64_t id; /* of its shared memory */
    struct mapping state;
    struct mapping filter;
    int filter_read_only;
    int wakes; /* an epoll descriptor over the tiers' own, if there are several */
    unsigned tier_count;
    struct tier tiers[MAX_TIERS];
    unsigned new_items_tier; /* 0 for DRAM */
    bool sealing;

    struct recent_keys rejected;
    struct recent_keys hit_once;
    bool dropping;     /* writers have been held back for long enough, and flash has taken nothing since */
    uint32_t flushing; /* chunks that flash is copying from or into */
    LIST_HEAD(, descent) descents;
    LIST_HEAD(, flash_hold) holds;
    uint32_t extractions; /* reads of outdated records, for their events */
    uint64_t losses;      /* of records to errors, as subscribers have been told */
    bool losses_are_known;
    uint32_t read_count;
    LIST_HEAD(read_list, flash_read) reads[READ_BUCKETS]; /* by hash */
};

/* A lookup's read that is under way. It is right only while its key stays absent from the index. */
struct flash_read {
    LIST_ENTRY(flash_read) in_list;
    uint64_t hash;
    bool cancelled;
};

static inline struct read_list *flash_reads_of(struct flash *flash, uint64_t hash)
{
    return &flash->reads[hash % READ_BUCKETS];
}

#define FOR_EACH_TIER(flash, each) \
    for (struct tier * (each) = (flash)->tiers; (each) < (flash)->tiers + (flash)->tier_count; (each)++)

/* As clients see it: DRAM is 0. */
static inline unsigned tier_number(const struct tier *tier)
{
    return (unsigned)(tier - tier->flash->tiers) + 1;
}

/* NULL for the last. */
static inline struct tier *tier_below(struct tier *tier)
{
    return tier_number(tier) < tier->flash->tier_count ? tier + 1 : NULL;
}

/* -1 without flash. */
int flash_descriptor(const struct flash *flash);
void flash_poll(struct flash *flash);

bool flash_may_hold(const struct flash *flash, uint64_t hash);
void flash_invalidate(struct flash *flash, uint64_t hash);

/* The item has just been promoted to DRAM, or is being demoted from it. */
typedef void mover_callback(void *context, const struct item_copy *item, bool promoted);

/* While there is one, no record moves against the order of a scan. */
struct flash_hold {
    LIST_ENTRY(flash_hold) in_list;
    mover_callback *moved; /* may be NULL */
    void *context;
};

void flash_hold(struct flash *flash, struct flash_hold *hold);
void flash_let_go(struct flash *flash, struct flash_hold *hold);
void flash_tell_holders(const struct flash *flash, const struct item_copy *item, bool promoted);

/* A scan of every tier, from the top down, a part at a time. Starts zeroed. */
struct flash_cursor {
    unsigned tier;
    uint64_t place;
};

/*
 * As navy_scan(). Its `done` passes the next place to flash_cursor_advance(), which says whether any is left.
 */
int flash_scan(struct flash *flash, const struct flash_cursor *cursor,
               const struct navy_scan_callbacks *callbacks, void *context);
bool flash_cursor_advance(const struct flash *flash, struct flash_cursor *cursor, uint64_t next_place);

/* Lookups that were waiting for a cancelled read start again. */
void flash_cancel_read(struct flash *flash, uint64_t hash);
void flash_cancel_all_reads(struct flash *flash);

#endif
