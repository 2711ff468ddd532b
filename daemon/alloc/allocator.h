/* The state of the layer that keeps writers supplied with chunks. */
#ifndef DAEMON_ALLOC_ALLOCATOR_H
#define DAEMON_ALLOC_ALLOCATOR_H

#include "daemon/ranking/victims.h"
#include "daemon/tiers/tiers.h"

/* A release may start others, to find room for the items that it moves: see releases.h. */
#define RELEASE_DEPTHS 3
#define RELEASES_PER_DEPTH 8
#define CLASS_WORDS (MAX_POOLS * MAX_CLASSES / 64)

struct memory_watch;

/* A class's need for chunks. */
struct need {
    struct size_class *class;
    uint32_t lacking;
    enum reach reach;
    unsigned depth;  /* of any release that is started for it */
    float price;     /* for a release: it evicts its own items up to this price, and otherwise wants pages */
    bool is_thrifty; /* it would rather go without than evict, if it cannot get those */
};

/* Pages on their way out of the size classes that have them. */
struct release {
    struct pool *pool;
    struct page_range pages;
    struct size_class *receiver; /* NULL: they are a slab, which the pool is to give up */
    uint32_t chunks;             /* about how many the receiver will get */
    unsigned depth;
    float price;      /* up to which the classes in its way evict, rather than look for other pages */
    bool is_awaited;  /* the receiver counts on those chunks, and does not evict meanwhile */
    enum reach reach; /* of the evictions that make room for its items */
};

struct allocator {
    struct store *store;
    struct tiers *tiers;
    uint64_t supplied_classes[CLASS_WORDS]; /* a bit for each class that has a supply */
    struct release releases[RELEASE_DEPTHS * RELEASES_PER_DEPTH];
    unsigned release_count;
    uint32_t releases_begun;        /* it wraps */
    uint32_t next_to_reap;          /* the slab where the reaper goes on */
    const struct pool *reaped_pool; /* in which it is finding many, and has yet to finish */
    uint32_t search_seed;           /* varies where the pages for a release are looked for */
    int64_t targets_set_at;
    int64_t search_failed_at;
    struct {
        float least, usual;
    } prices[MAX_POOLS];               /* of each pool's memory in this round; 0 until they are known */
    struct memory_watch *memory_watch; /* NULL unless the cache is being served */
};

/* Below `bound`, and well spread from call to call. */
static inline uint32_t allocator_random(struct allocator *allocator, uint32_t bound)
{
    allocator->search_seed += UINT32_C(0x9e3779b9);
    return (uint32_t)((uint64_t)allocator->search_seed * bound >> 32);
}

#endif
