/*
 * The cache as the daemon sees it: the arena, the ledger, the attached clients and flash. One thread does all
 * the work here, in rounds, and none of it waits for a client or for I/O. It knows nothing of sockets or
 * libuv.
 */
#ifndef DAEMON_CACHE_H
#define DAEMON_CACHE_H

#include <sys/queue.h>

#include "daemon/clients/pin_set.h"
#include "daemon/clients/registry.h"
#include "daemon/ledger.h"
#include "shm/clock.h"

#define MAX_RELEASES 8
#define CLASS_WORDS (MAX_POOLS * MAX_CLASSES / 64)

/* A slab on its way out of its size class. */
struct release {
    struct slab *slab;
    struct size_class *receiver; /* NULL: it becomes free */
    uint32_t cursor;             /* the next chunk to move */
    int64_t started_at;
};

/* See dram/sweep.h. */
struct reaper {
    bool hurries;
    int64_t rests_until;
    /* What it has seen since it last decided whether to hurry. */
    uint32_t buckets;
    uint32_t entries;
    uint64_t bytes;
    uint64_t expired_bytes;
};

struct cache {
    const char *instance;
    struct arena arena;
    int arena_descriptor;
    int arena_read_only;
    struct ledger_view ledger;
    struct node_table nodes;
    struct policy_world world;
    struct registry registry;
    struct pin_set pins;               /* as of the last scan */
    struct flash *flash;               /* NULL without flash */
    struct memory_watch *memory_watch; /* NULL unless it is being served */

    uint64_t supplied_classes[CLASS_WORDS];
    TAILQ_HEAD(, demand) demands;
    struct release releases[MAX_RELEASES];
    unsigned release_count;
    LIST_HEAD(, purge) purges;
    struct reaper reaper;
    struct {
        uint64_t purging, held;
        int64_t retry_at;
    } deletions; /* of pools, a bit for each: see dram/deletion.h */

    int64_t clock_offset; /* from this process's CLOCK_BOOTTIME to the cache's clock */
    uint32_t now;         /* the cache's clock */
    int64_t now_ms;       /* a monotonic clock, for all the times below and in the ledger */
    int64_t scanned_at;
    int64_t housekeeping_at;
    int64_t last_second_at;
    int64_t last_epoch_at;
    unsigned tick_ms;

    bool has_work;      /* call cache_work() before sleeping */
    const char *damage; /* what was found wrong with the arena; once set, the cache must be replaced */
};

static inline void cache_count(struct cache *cache, enum daemon_counter counter)
{
    cache->ledger.header->counters[counter]++;
}

static inline void cache_note_damage(struct cache *cache, const char *what)
{
    if (!cache->damage)
        cache->damage = what;
}

static inline bool cache_is_damaged(struct cache *cache)
{
    if (unlikely(cache->nodes.damaged))
        cache_note_damage(cache, "a list of chunks is broken");
    return cache->damage != NULL;
}

static inline struct pool *pool_of(struct cache *cache, const struct size_class *class)
{
    return &cache->ledger.pools[class->pool];
}

static inline struct size_class *pool_classes(struct cache *cache, const struct pool *pool)
{
    return &cache->ledger.classes[class_number((unsigned)(pool - cache->ledger.pools), 0)];
}

static inline struct cache cache_closed(const char *instance)
{
    return (struct cache){.instance = instance, .arena_descriptor = -1, .arena_read_only = -1};
}

/* Call once the arena and the ledger are mapped. */
void cache_initialise(struct cache *cache);
/* Unmaps and frees everything, and changes nothing that is shared. */
void cache_close(struct cache *cache);
/* Moves a cache that has no flash and no demands, and leaves `from` closed. */
void cache_transfer(struct cache *to, struct cache *from);

void cache_read_clocks(struct cache *cache);

/* One round: learns what clients did, evicts, reclaims, meets demands and refills the supplies. */
void cache_work(struct cache *cache);

/* Call when tick_ms has passed: a round, and whatever upkeep is due. */
void cache_tick(struct cache *cache);

/* Brings the ledger up to date with every commit and every death so far. For statistics and audits. */
void cache_catch_up(struct cache *cache);

/* For start and stop, when no event loop runs: one round, after waiting briefly for flash if need be. */
void cache_pump(struct cache *cache);

#endif
