/*
 * Deciding when memory moves between a pool's size classes.
 *
 * A class's price is what a byte of its coldest items is worth. One that needs chunks evicts its own items,
 * unless another's are much cheaper, and then it takes pages from that one. Free chunks beyond a supply's
 * needs cost nothing. The other strategies only set the price differently: by the age of the coldest items,
 * by the class's hits, or the same for all.
 */
#ifndef DAEMON_ALLOC_REBALANCE_H
#define DAEMON_ALLOC_REBALANCE_H

#include "daemon/alloc/allocator.h"

/* What it takes to keep its supply full and hold what was written last. */
static inline uint32_t class_least_chunks(const struct size_class *class)
{
    return class->target > 0 ? class->target + 1 : 0;
}

/* What a class would pay for memory. */
enum bid {
    BID_BALANCE, /* well under the price of its own items */
    BID_SUPPLY,  /* any idle items, since it is too small to keep a supply, but not another class's supply */
    BID_IDLE,    /* any items that are not in constant use, since it has none such itself */
    BID_ANY,
};

/*
 * Whether the class may have free pages. A few that releases have left over would otherwise go to the classes
 * that take the most, which are often those that are worth least, and would have to be moved again.
 */
bool rebalance_deserves_free_pages(struct allocator *allocator, const struct size_class *class);

/*
 * Starts a release that brings the class pages. True also if it should wait for others that are in the way,
 * rather than evict.
 */
bool rebalance_towards(struct allocator *allocator, const struct need *need, enum bid bid);

/* Whether the class ought to get pages rather than evict, if it could. */
bool rebalance_knows_cheaper(struct allocator *allocator, const struct need *need);

/* Prices are worked out once in a round, until this is called. */
static inline void rebalance_forget_prices(struct allocator *allocator)
{
    memset(allocator->prices, 0, sizeof(allocator->prices));
}

/* Pins come and go, so call this now and then to let classes try again. */
void rebalance_forget_failures(struct store *store);

#endif
