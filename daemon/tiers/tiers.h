/* What an item can be in, and who is told when it moves: DRAM, the tiers below, subscribers and purges. */
#ifndef DAEMON_TIERS_TIERS_H
#define DAEMON_TIERS_TIERS_H

#include "daemon/flash/flash.h"
#include "daemon/state/journal.h"

/* Zeroed, it matches everything. */
struct purge_filter {
    LIST_ENTRY(purge_filter) in_list;
    bool by_pool;
    unsigned pool;
    uint32_t prefix_size;
    char prefix[MAX_KEY_SIZE];
};

struct tiers {
    struct store *store;
    struct flash *flash; /* NULL without flash */
    struct journals journals;
    LIST_HEAD(, purge_filter) purge_filters; /* of the purges under way */
};

/* The keys of links and of compact buckets are not the user's, so no prefix matches them. */
bool purge_filter_matches(const struct purge_filter *filter, const struct item_copy *item);

/* Whether a purge under way matches the item. */
bool purges_match(const struct tiers *tiers, const struct item_copy *item);

#endif
