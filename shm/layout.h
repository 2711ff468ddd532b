/*
 * The arena's shared layout. Programs carry their own copy of the library, so the structures and constants
 * here and in item.h, index.h, segment.h and flash_filter.h may change only in ways that every release
 * tolerates.
 *
 *     | header | pools | supplies | slabs' pools | ring area | index | slab | slab | ... |
 *
 * The daemon writes everything in this file unless a field says otherwise. It keeps its own copy of what it
 * must trust, because every writing client can reach these bytes.
 */
#ifndef SHM_LAYOUT_H
#define SHM_LAYOUT_H

#include <assert.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define LAYOUT_VERSION 1
#define ARENA_MAGIC UINT64_C(0x616e657261646368) /* "hcdarena" */

#define CACHE_LINE 64
#define HUGE_PAGE_SIZE (UINT64_C(2) << 20)
#define MAX_ARENA_SIZE (UINT64_C(256) << 30)
#define MIN_SLAB_SHIFT 16
#define MAX_SLAB_SHIFT 22
#define MIN_CHUNK_SHIFT 6
#define MIN_CHUNK_SIZE (1u << MIN_CHUNK_SHIFT)
#define NODE_SIZE 12 /* each chunk has this much of the daemon's bookkeeping at the end of its slab */

#define MAX_POOLS 64
#define MAX_CLASSES 96 /* in one pool */
#define POOL_NAME_SIZE 32
#define EPOCH_COUNT 128

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

static_assert(ATOMIC_LLONG_LOCK_FREE == 2, "atomics in shared memory must not hide a lock");

/*
 * Three ways to name a chunk:
 *   item_ref        its offset in the arena, divided by 8. Index slots and pins hold these. Never 0.
 *   chunk_position  its offset divided by 64, rounded down. As no chunk is smaller, this is unique, and it
 *                   fits 32 bits. Clients' rings hold these.
 *   chunk_id        its slab's number, then its rank in that slab. Supplies and the daemon's lists hold
 *                   these. A slab's number is its offset divided by the slab size, so no slab is number 0.
 */
typedef uint64_t item_ref;
typedef uint32_t chunk_position;
typedef uint32_t chunk_id;

#define ITEM_REF_BITS 35
#define ITEM_REF_MASK ((UINT64_C(1) << ITEM_REF_BITS) - 1)

static inline chunk_position position_of(item_ref ref)
{
    return (chunk_position)(ref >> (MIN_CHUNK_SHIFT - 3));
}

/* Fixed for an arena's life. Offsets are in bytes. */
struct arena_geometry {
    uint64_t size;
    uint64_t pools_offset;
    uint64_t supplies_offset;
    uint64_t owners_offset; /* a byte for each slab, which tells a handle its pool */
    uint64_t rings_offset;
    uint64_t index_offset;
    uint32_t pool_count;
    uint32_t ring_entries;
    uint32_t bucket_count;
    uint32_t slab_shift;
    uint32_t first_slab;
    uint32_t slab_count;
};

struct arena_identity {
    uint64_t magic;
    uint64_t layout_version;
    uint64_t id; /* random, never 0 */
    struct arena_geometry geometry;
    uint64_t checksum; /* of all the above */
};

struct arena_header {
    /*
     * The arena's id, or 0 once it has been replaced. It is the first field in every layout version, so that
     * a daemon can tell the clients of an arena that it cannot read to leave it.
     */
    _Atomic uint64_t live_id;
    _Atomic uint64_t filter_id; /* the flash filter in force; 0 without flash */
    /*
     * 0 from a clean stop until the next start. The stop may have saved the cache without a later commit, so
     * a writer that reads 0 after its commit waits for the next daemon before it reports success.
     */
    _Atomic uint32_t unsealed;
    uint64_t run; /* rises at each start and stop, so that a restored copy of the arena is seen to be old */
    /*
     * Reporting every hit would cost too much. An index entry names one of these epochs, and a client reports
     * a hit only while the item's mark differs from it. The daemon sets the mark when it reads the report,
     * and advances the epoch when it wants to hear again. No epoch is 0, which is a new item's mark.
     */
    alignas(CACHE_LINE) _Atomic uint8_t epochs[EPOCH_COUNT];
    alignas(CACHE_LINE) _Atomic uint64_t next_version; /* anyone: takes a range by adding to it */
    alignas(CACHE_LINE) struct arena_identity identity;
};
static_assert(sizeof(struct arena_header) == 6 * CACHE_LINE, "part of the shared layout");

#define COMPACT_HISTORY 14

/* How many groups a compact pool has, and has lately had: see compact.h. */
struct compact_history {
    _Atomic uint32_t generation;                    /* rises after its count has been written */
    _Atomic uint32_t group_counts[COMPACT_HISTORY]; /* by generation, as a ring */
    _Atomic uint32_t groups_in_use;                 /* those beyond the present count are being removed */
};

struct shared_pool {
    _Atomic uint32_t class_count; /* 0: no such pool. Release: the rest is written first */
    /* These two and the history may change at any time, so the daemon's checks for damage leave them out. */
    _Atomic uint32_t default_ttl; /* in seconds; 0 for none */
    _Atomic uint32_t slab_limit;
    _Atomic uint32_t incarnation; /* rises each time the id is given to a pool; set before the next two */
    _Atomic uint32_t key_size;    /* 0 unless it is a compact pool */
    _Atomic uint32_t value_size;
    uint32_t reserved[2];
    char name[POOL_NAME_SIZE];
    uint32_t chunk_sizes[MAX_CLASSES]; /* ascending */
    struct compact_history history;
};
static_assert(sizeof(struct shared_pool) == 8 * CACHE_LINE, "part of the shared layout");

/*
 * The free chunks of one size class, which all writers draw from: see supply.h. A client that dies after
 * moving `head` leaves a leased chunk that nobody pins, which the daemon takes back.
 */
struct supply {
    alignas(CACHE_LINE) _Atomic uint64_t head; /* anyone: compare-and-swap */
    _Atomic uint64_t tail;                     /* release: the entries before it are written */
    _Atomic uint64_t low_water;                /* whoever takes this entry rings the doorbell */
    /* These three change only while the supply is empty. */
    _Atomic uint32_t ring_start; /* in entries, from the start of the ring area */
    _Atomic uint32_t ring_mask;
    _Atomic uint32_t chunk_size;
};
static_assert(sizeof(struct supply) == CACHE_LINE, "part of the shared layout");

#define BUCKET_SLOTS 8

/* index.h describes the bits. */
typedef _Atomic uint64_t index_slot;

struct bucket {
    alignas(CACHE_LINE) index_slot slots[BUCKET_SLOTS];
};
static_assert(sizeof(struct bucket) == CACHE_LINE, "part of the shared layout");

/* The small file beside the socket that names the current arena, even after an older one was unlinked. */
struct beacon {
    _Atomic uint64_t arena_id; /* 0: none */
    _Atomic uint64_t run;
};

static inline uint32_t class_number(unsigned pool, unsigned size_class)
{
    return pool * MAX_CLASSES + size_class;
}

/*
 * Which epoch a class's items use. Every hit reads the epochs, so there are only two cache lines of them, and
 * classes share. That costs a few needless reports.
 */
static inline unsigned class_epoch_index(uint32_t number)
{
    return (number + number / MAX_CLASSES * 5) % EPOCH_COUNT;
}

#endif
