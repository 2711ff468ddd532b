/* Requests for a chunk or an index slot that may have to wait for evictions. */
#ifndef DAEMON_STATE_DEMANDS_H
#define DAEMON_STATE_DEMANDS_H

#include "daemon/state/chunks.h"

struct demand;

/*
 * Runs once, perhaps before the demand's submission returns. A chunk is leased; the callback pins it for a
 * client, publishes it, or makes it suspect. -ENOMEM: nothing can be evicted. -ECANCELED: the cache is
 * closing.
 */
typedef void demand_callback(struct demand *demand, int error, const struct chunk *chunk);

/* Part of the caller's own structure. */
struct demand {
    TAILQ_ENTRY(demand) in_list;
    demand_callback *done;
    struct size_class *class; /* NULL for an index slot */
    uint64_t hash;
    unsigned pool;
    bool is_new;              /* no round has seen it yet */
    uint32_t releases_before; /* how many had begun when a round first saw it */
    int64_t since;
    int64_t hopeless_since; /* 0 while a chunk is on its way */
};

void demand_chunk(struct store *store, struct demand *demand, struct size_class *class,
                  demand_callback *done);
void demand_slot(struct store *store, struct demand *demand, uint64_t hash, unsigned pool,
                 demand_callback *done);

void demands_cancel_all(struct store *store);

bool demands_wait_for(const struct store *store, const struct size_class *class);

/* How long the oldest demand has waited, in milliseconds. */
int64_t demands_longest_wait(const struct store *store);

#endif
