/*
 * What every layer of the daemon works on: the arena, the ledger and the attached clients. One thread does
 * all the work on them, in rounds, and none of it waits for a client or for I/O.
 */
#ifndef DAEMON_STATE_STORE_H
#define DAEMON_STATE_STORE_H

#include <sys/queue.h>

#include "daemon/policy/learning.h"
#include "daemon/state/pin_set.h"
#include "daemon/state/registry.h"
#include "shm/clock.h"

#define ARRIVAL_BATCH 32

/* Chunks just admitted, whose keys and TTLs are yet to be read. */
struct arrivals {
    uint32_t count;
    chunk_position positions[ARRIVAL_BATCH];
};

struct store {
    const char *instance;
    struct arena arena;
    int arena_descriptor;
    int arena_read_only;
    struct ledger_view ledger;

    /* Worked out from the ledger at each start: see runs.h. */
    unsigned page_shift;
    struct node_table nodes;   /* whose spans are the runs, by page */
    uint64_t *taken_pages;     /* a bit for each */
    uint32_t page_generation;  /* rises whenever a pool gains free pages */
    uint32_t next_free_slab;   /* where the search for one begins */
    uint32_t *page_expiries;   /* no item that starts in the page expires sooner */
    uint32_t soonest_expiry;   /* of all the slabs' */
    struct roster *rosters;    /* by class */
    struct evidence *evidence; /* by pool */

    struct arrivals arrivals;
    uint32_t repeated_hits;
    struct policy_context bare_context; /* for policy calls that need only the nodes */
    struct registry registry;
    struct pin_set pins; /* as of the last scan */
    TAILQ_HEAD(, demand) demands;

    int64_t clock_offset; /* from this process's CLOCK_BOOTTIME to the cache's clock */
    uint32_t now;         /* the cache's clock */
    int64_t now_ms;       /* a monotonic clock, for the daemon's own timers */
    int64_t scanned_at;
    int64_t last_epoch_at;
    unsigned tick_ms;   /* the longest that the loop may sleep */
    bool has_work;      /* another round is due before it sleeps */
    const char *damage; /* what was found wrong with the arena; once set, the cache must be replaced */
};

static inline void store_count(struct store *store, enum daemon_counter counter)
{
    store->ledger.header->counters[counter]++;
}

static inline void store_note_damage(struct store *store, const char *what)
{
    if (!store->damage)
        store->damage = what;
}

static inline bool store_is_damaged(struct store *store)
{
    if (unlikely(store->nodes.damaged))
        store_note_damage(store, "a list of chunks is broken");
    return store->damage != NULL;
}

static inline struct pool *pool_of(struct store *store, const struct size_class *class)
{
    return &store->ledger.pools[class->pool];
}

static inline struct size_class *pool_classes(struct store *store, const struct pool *pool)
{
    return &store->ledger.classes[class_number((unsigned)(pool - store->ledger.pools), 0)];
}

static inline struct roster *roster_of(const struct store *store, const struct size_class *class)
{
    return &store->rosters[class->number];
}

static inline struct evidence *evidence_of(const struct store *store, const struct pool *pool)
{
    return &store->evidence[pool - store->ledger.pools];
}

static inline uint64_t pool_size(const struct store *store, const struct pool *pool)
{
    return (uint64_t)pool->slab_limit << store->arena.geometry.slab_shift;
}

static inline struct store store_closed(const char *instance)
{
    return (struct store){.instance = instance, .arena_descriptor = -1, .arena_read_only = -1};
}

/* Call once the arena and the ledger are mapped. */
void store_initialise(struct store *store);
/* After runs_close(). Unmaps and frees the rest, and changes nothing that is shared. */
void store_close(struct store *store);

void store_read_clocks(struct store *store);

/* Some commit may have gone unrecorded, so the sweep must look at the whole index. */
void store_owe_sweep(struct store *store);

#endif
