/*
 * The ledger: the daemon's own segment of shared memory, which outlives its process and which no client can
 * reach.
 *
 *     | struct ledger | client records | pools | classes | slabs | history |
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

#define LEDGER_VERSION 1
#define NO_CLASS UINT16_MAX
#define ARRIVAL_BATCH 32

/* Every chunk is in exactly one of these states, which its node holds. */
enum chunk_state {
    CHUNK_FREE,     /* on its class's free list */
    CHUNK_SUPPLIED, /* in its class's supply, as far as the daemon has seen */
    CHUNK_LINKED,   /* believed to be in the index; the policy has it */
    CHUNK_FLUSHING, /* flash is copying it */
    CHUNK_FILLING,  /* flash is copying a hit into it */
    CHUNK_PARKED,   /* free, in a slab that is being released */
    /* Each of the rest has a list in the ledger. */
    CHUNK_LEASED,  /* a writer has taken it */
    CHUNK_VICTIM,  /* chosen for eviction, and still in the index */
    CHUNK_SUSPECT, /* may or may not be in the index, now or later */
    CHUNK_RETIRED, /* out of the index for good; a reader may still pin it */
    CHUNK_HELD,    /* was suspect or retired, and a scan found it pinned */
    CHUNK_STATE_COUNT,
};

/* A pool's part of the ghosts and sketches. Checked at each use. */
struct pool_history {
    uint32_t first_block;
    uint32_t block_count;
    uint32_t slab_limit; /* the pool's, when the blocks were shared out */
    struct sketch_clock sketch_clock;
};

struct pool {
    _Atomic uint32_t class_count; /* trusted, and with it the next two. 0: no such pool */
    struct pool_definition definition;
    uint32_t chunk_sizes[MAX_CLASSES];
    uint32_t slab_limit;
    uint32_t slab_count;
    uint64_t item_limit; /* its share of the index */
    uint64_t items;
    uint64_t inflow; /* bytes admitted since its classes' needs last faded */
    uint64_t evictions;
    struct pool_history history;
};

/* Recent events, which fade: see rebalance.h. */
struct class_needs {
    double admissions;
    double returns;
    double hits;
    double new_slab;       /* 1 when it is given one */
    double waits;          /* writes that found no chunk */
    double least_slabs;    /* with fewer, one of its writes had to wait for a slab */
    uint64_t hits_counted; /* how many of the class's hits are in `hits` */
};

struct size_class {
    struct policy policy;
    struct node_list free;
    uint32_t counts[CHUNK_STATE_COUNT];
    uint32_t chunk_size;
    uint32_t chunks_per_slab;
    uint32_t slab_count;
    uint16_t number;
    uint8_t pool;
    uint8_t long_key_size; /* about the longest of its recent keys */

    uint64_t head; /* of the supply: the chunks before it are known to be leased */
    uint64_t tail;
    uint32_t ring_start;
    uint32_t ring_capacity;
    uint32_t target;  /* how many chunks to keep on offer */
    uint32_t reserve; /* how many it may keep on offer although it has few: see rebalance.h */
    uint32_t taken_this_second;
    int64_t refilled_at;

    chunk_id newest; /* the last one admitted; only ever compared */
    uint32_t admitted_this_epoch;
    uint32_t evicted_since_balance;
    struct class_needs needs;
    uint64_t evictions;
    uint64_t failures;
    uint64_t hits;         /* estimated from samples */
    uint32_t eviction_age; /* the seconds since the last use of its recent victims */
};

struct slab {
    _Atomic uint16_t class_number; /* trusted; NO_CLASS while it is free */
    bool draining;
    _Atomic bool given_back; /* trusted: it is free, and its pages may be the kernel's */
    uint32_t linked;
    uint32_t parked;
    uint32_t pinned_in_scan; /* the last scan that found a pin in it */
};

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

/* Chunks just admitted, whose keys are yet to be looked up in the history. Only hints. */
struct arrivals {
    uint32_t count;
    chunk_position positions[ARRIVAL_BATCH];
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
    uint32_t sweep_debt; /* buckets to sweep before every commit is known to have been seen */
    struct arrivals arrivals;
};
static_assert(DAEMON_COUNTER_COUNT <= 64, "the ledger has room for this many");

struct ledger_view {
    struct mapping mapping;
    struct ledger *header;
    struct client_record *clients;
    struct pool *pools;
    struct size_class *classes;
    struct slab *slabs;
    struct history history;
};

/* An upper bound, for planning an arena whose geometry is not yet known. */
uint64_t ledger_size_bound(const struct arena_request *request, uint32_t max_clients);

/* The caller fills in the identity's boot_id, clock_offset, ttl_floor and max_clients. */
int ledger_create(const char *instance, const struct arena *arena, struct ledger_identity identity,
                  struct ledger_view *out);

/* -EPROTONOSUPPORT: another version. -EBADMSG: damaged, or another arena's. */
int ledger_open(const char *instance, const struct arena *arena, struct ledger_view *out);
void ledger_close(struct ledger_view *view);

void ledger_set_clean(struct ledger_view *view);
/* Returns whether it was clean. */
bool ledger_set_dirty(struct ledger_view *view);

#endif
