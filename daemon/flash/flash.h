/* The flash tier as the rest of the daemon sees it. Every function but flash_demote() is fine without flash.
 */
#ifndef DAEMON_FLASH_FLASH_H
#define DAEMON_FLASH_FLASH_H

#include "daemon/dram/import.h"
#include "navy/navy.h"

#define FETCH_CHAINS 1024

struct flash {
    struct cache *cache;
    struct navy *navy;
    uint64_t id; /* of its shared memory */
    struct mapping state;
    struct mapping filter;
    int filter_read_only;
    int64_t wait_ms;   /* how long writers may be held back before evicted items are dropped instead */
    bool dropping;     /* that time has passed, and flash has taken nothing since */
    uint32_t flushing; /* chunks that flash is copying */
    uint32_t fetch_count;
    LIST_HEAD(fetch_chain, fetch) fetches[FETCH_CHAINS];
};

struct flash_start {
    const struct navy_config *config;
    const struct navy_plan *plan;
    uint64_t trusted_id; /* the shared memory that may be resumed; 0 for none */
    uint64_t token;      /* failing that, the clean stop whose index may be loaded; 0 for none */
    int64_t wait_ms;
};

/* The shared memory that flash takes. */
uint64_t flash_memory_size(const struct navy_plan *plan);

/* Logs the cause of a failure. The caller records flash->id in the ledger once it is right to trust it. */
int flash_open(struct cache *cache, const struct flash_start *start);
/* Finishes all I/O. A token other than 0 lets the contents outlive the shared memory. */
int flash_seal(struct cache *cache, uint64_t token);
void flash_close(struct cache *cache);
void flash_unlink_memory(const char *instance);

/* -1 without flash. */
int flash_descriptor(const struct cache *cache);
void flash_poll(struct cache *cache);

enum demotion {
    DEMOTION_DONE,    /* flash has the same value, or none */
    DEMOTION_COPYING, /* the same, but it needs the chunk a while longer: make that CHUNK_FLUSHING */
    DEMOTION_BLOCKED, /* try again later */
};

/* Offers flash a live item that is about to leave DRAM. */
enum demotion flash_demote(struct cache *cache, const struct entry *entry);

/* False for a record that must be treated as expired. */
bool flash_record_to_item(struct cache *cache, const struct navy_record *record, struct item_copy *out);

static inline bool flash_may_hold(const struct cache *cache, uint64_t hash)
{
    return cache->flash && navy_may_contain(cache->flash->navy, hash);
}

static inline void flash_invalidate(struct cache *cache, uint64_t hash)
{
    if (cache->flash)
        navy_invalidate(cache->flash->navy, hash);
}

#endif
