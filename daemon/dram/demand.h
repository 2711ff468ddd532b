/* Requests for a chunk or an index slot that may have to wait for evictions. */
#ifndef DAEMON_DRAM_DEMAND_H
#define DAEMON_DRAM_DEMAND_H

#include "daemon/dram/chunks.h"

struct demand;

/*
 * Runs once, perhaps before the demand's submission returns. A chunk is leased; the callback pins it for a
 * client, publishes it, or makes it suspect. -ENOMEM: nothing can be evicted. -ECANCELED: the cache is
 * closing.
 */
typedef void demand_callback(struct demand *demand, int error, const struct chunk *chunk);

/* Part of the caller's own structure. */
struct demand {
    TAILQ_ENTRY(demand) link;
    demand_callback *done;
    struct size_class *class; /* NULL for an index slot */
    uint64_t hash;
    unsigned pool;
    int64_t since;
    int64_t hopeless_since; /* 0 while a chunk is on its way */
};

void demand_chunk(struct cache *cache, struct demand *demand, struct size_class *class,
                  demand_callback *done);
void demand_slot(struct cache *cache, struct demand *demand, uint64_t hash, unsigned pool,
                 demand_callback *done);

/* Meets the demands that can be met, and starts what the others need. */
void demands_meet(struct cache *cache);
void demands_cancel_all(struct cache *cache);

/* How long the oldest demand has waited, in milliseconds. */
int64_t demands_longest_wait(const struct cache *cache);

#endif
