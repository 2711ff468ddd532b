/*
 * The ledger: the daemon's own segment of shared memory, which outlives its process and which no client can
 * reach.
 *
 *     | struct ledger | client records | pools | classes | slabs | pages | history |
 *
 * Fields called "trusted" are right at every instruction, and a start after a crash believes them, within
 * bounds. It rebuilds all the others from the index. After a clean stop, `clean_checksum` vouches for
 * everything but the history, in which any bytes will do.
 */
#ifndef DAEMON_STATE_LEDGER_H
#define DAEMON_STATE_LEDGER_H

#include "daemon/config/pool_definition.h"
#include "daemon/state/counters.h"
#include "daemon/system/shared_memory.h"
#include "shm/arena.h"
#include "shm/segment.h"

#define LEDGER_VERSION 2
#define TICK_TIMES 256

/* Every chunk is in exactly one of these states, which its node holds. */
enum chunk_state {
    CHUNK_FREE,     /* on its class's free list */
    CHUNK_SUPPLIED, /* in its class's supply, as far as the daemon has seen */
    CHUNK_LINKED,   /* believed to be in the index; the policy has it */
    CHUNK_FLUSHING, /* flash is copying it */
    CHUNK_FILLING,  /* flash is copying a hit into it */
    CHUNK_PARKED,   /* free, in a run that is being released */
    /* Each of the rest has a list in the ledger. */
    CHUNK_LEASED,  /* a writer has taken it */
    CHUNK_VICTIM,  /* chosen for eviction, and still in the index */
    CHUNK_SUSPECT, /* may or may not be in the index, now or later */
    CHUNK_RETIRED, /* out of the index for good; a reader may still pin it */
    CHUNK_HELD,    /* was suspect or retired, and a scan found it pinned */
    CHUNK_STATE_COUNT,
};
static_assert(CHUNK_LINKED == NODE_RESIDENT, "the policies look for this state");

/* A pool's part of the ghosts and sketches. Checked at each use. */
struct pool_history {
    uint32_t first_block;
    uint32_t block_count;
    uint32_t slab_limit; /* the pool's, when the blocks were shared out */
    struct sketch_clock sketch_clock;
};

struct pool {
    _Atomic uint32_t class_count; /* trusted, and with it the next four. 0: no such pool */
    struct pool_definition definition;
    uint32_t chunk_sizes[MAX_CLASSES]; /* see class_table.h for these three */
    uint32_t standard_count;
    uint32_t supply_count;

    uint8_t by_size[MAX_CLASSES]; /* its classes in ascending order, which is that of their supplies */
    uint32_t slab_limit;
    uint32_t slab_count;
    uint32_t taken_pages;
    uint32_t newest_gap; /* these two are slabs in which to look for free pages */
    uint32_t next_gap;
    uint32_t next_to_fit; /* the class whose sizes are looked at next */
    uint64_t item_limit;  /* its share of the index */
    uint64_t items;
    uint64_t bytes;     /* of their chunks */
    uint64_t intake;    /* the sum of its classes' */
    float intake_roots; /* and that of their square roots */
    uint64_t evictions;
    struct pool_history history;

    /* Any bytes will do for the rest, so a crash keeps them. */
    struct worth worth;
    uint32_t tick_times[TICK_TIMES]; /* when its latest ticks began, on the cache's clock */
    uint32_t epoch_at;               /* these two are ticks */
    uint32_t hits_lost_at;
};

struct size_class {
    struct policy policy;
    struct node_list free;
    uint32_t counts[CHUNK_STATE_COUNT];
    uint32_t chunk_size;
    uint32_t page_count;
    uint16_t number;
    uint16_t supply; /* the number of its supply */
    uint8_t pool;
    uint8_t long_key_size;   /* about the longest of its recent keys */
    uint8_t failed_releases; /* lately, of those that were to bring it memory */
    uint32_t no_room_at;     /* the store's page_generation when no free pages would hold a chunk */

    uint64_t head; /* of the supply: the chunks before it are known to be leased */
    uint64_t tail;
    uint32_t ring_start;
    uint32_t ring_capacity;
    uint32_t target; /* how many chunks to keep on offer */
    uint32_t taken_this_second;
    uint64_t intake; /* the bytes that writers have lately taken */
    int64_t refilled_at;
    int64_t refused_at;

    chunk_id newest;       /* the last one admitted; only ever compared */
    uint32_t eviction_age; /* the seconds since the last use of its recent victims */
    uint64_t evictions;
    uint64_t failures;
    uint64_t hits;     /* estimated from samples */
    float recent_hits; /* reported ones. It and the rest fade with each tick */
    float new_chunks;  /* that it has been given, and has not had time to fill */
    float pages_taken; /* from other classes, and given to them */
    float pages_given;
};

/* A slab belongs to a pool for as long as any of its pages is taken. */
struct slab {
    _Atomic bool given_back; /* trusted: it is free, and its pages may be the kernel's */
    uint8_t pool;
    uint16_t taken_pages;
    uint32_t soonest_expiry; /* of its pages' */
};

/* Trusted. The record of the run that starts at a page, or 0: see runs.h. */
typedef _Atomic uint64_t page_record;

struct client_record {
    _Atomic uint64_t secret; /* trusted, and with it the rest. 0: no such client */
    uint32_t pid;            /* only ever shown */
    uint32_t uid;
    uint32_t attached_at; /* in ticks */
    uint32_t writer;
};

struct ledger_identity {
    uint64_t magic;
    uint64_t version;
    uint64_t arena_id;
    uint64_t boot_id;
    int64_t clock_offset; /* from the host's CLOCK_BOOTTIME to the cache's clock */
    uint64_t ttl_floor; /* flash items with a TTL and a lower version predate a step back of the wall clock */
    uint64_t max_clients;
    uint64_t checksum;
};

struct ledger {
    struct ledger_identity identity;
    _Atomic uint64_t clean_checksum; /* trusted; 0 while a daemon runs */
    uint64_t run;                    /* trusted */
    uint64_t arena_run;        /* trusted: the same, or while that is raised, what the arena had before */
    uint64_t stamps;           /* trusted: no empty slot has a later stamp */
    _Atomic uint64_t flash_id; /* trusted: the flash memory that has been kept in step with this arena */
    uint64_t huge_page_bytes;
    uint64_t counters[64];
    uint64_t departed_hits; /* the counts of clients that have gone */
    uint64_t departed_counters[8];
    struct node_list lists[CHUNK_STATE_COUNT - CHUNK_LEASED];
    uint32_t ring_entries_used;
    uint32_t free_slabs;
    uint32_t withheld_slabs;   /* how many memory pressure wants given back */
    uint32_t given_back_slabs; /* which are not counted as free */
    uint32_t sweep_cursor;
    uint32_t sweep_debt;     /* buckets to sweep before every commit is known to have been seen */
    uint32_t released_pages; /* that do not yet add up to a slab in the count of releases */
};
static_assert(DAEMON_COUNTER_COUNT <= 64, "the ledger has room for this many");

struct ledger_view {
    struct mapping mapping;
    struct ledger *header;
    struct client_record *clients;
    struct pool *pools;
    struct size_class *classes;
    struct slab *slabs;
    page_record *pages; /* from the first slab's first */
    struct history history;
    bool is_converted; /* from an earlier version, and so far only in this process's memory */
};

/*
 * Larger slabs get more pages, so that a pool of one slab can hold many sizes, but not so many that it costs
 * much.
 */
static inline unsigned page_shift_of(const struct arena_geometry *geometry)
{
    return (geometry->slab_shift + 6) / 2;
}

static inline bool ledger_version_is_known(uint64_t version)
{
    return version >= 1 && version <= LEDGER_VERSION;
}

/* An upper bound, for planning an arena whose geometry is not yet known. */
uint64_t ledger_size_bound(const struct arena_request *request, uint32_t max_clients);

/*
 * The caller fills in the identity's boot_id, clock_offset, ttl_floor and max_clients. With no instance, it
 * is made in this process's memory.
 */
int ledger_create(const char *instance, const struct arena *arena, struct ledger_identity identity,
                  struct ledger_view *out);

/*
 * Maps a ledger and checks its identity. -EPROTONOSUPPORT: an unknown version. -EBADMSG: damaged, or another
 * arena's.
 */
int ledger_map(const char *instance, const struct arena *arena, struct mapping *out);
/* For a mapped ledger of this version, which the view takes over. -EBADMSG if its size is wrong. */
int ledger_view_of(const struct mapping *mapping, const struct arena *arena, struct ledger_view *out);
/* Puts a converted ledger in the old one's place, in one step. It is not clean then. */
int ledger_install(const char *instance, struct ledger_view *view);
void ledger_close(struct ledger_view *view);

void ledger_set_clean(struct ledger_view *view);
/* Returns whether it was clean. */
bool ledger_set_dirty(struct ledger_view *view);

#endif
