/* The daemon's side of a size class's supply: learning what writers took, and taking chunks itself. */
#ifndef DAEMON_STATE_SUPPLIES_H
#define DAEMON_STATE_SUPPLIES_H

#include "daemon/state/chunks.h"

static inline struct supply *supply_of(struct store *store, const struct size_class *class)
{
    return &store->arena.supplies[class->supply];
}

static inline _Atomic chunk_id *ring_entry(struct store *store, const struct size_class *class,
                                           uint64_t position)
{
    return &store->arena.rings[class->ring_start + (position & (class->ring_capacity - 1))];
}

/* Marks as leased the chunks that writers have taken. */
void supplies_observe(struct store *store, struct size_class *class);

/* Takes back what is on offer. */
void supplies_withdraw(struct store *store, struct size_class *class);

/* Leases a chunk to the daemon itself, if there is one to be had at once. */
bool supplies_take(struct store *store, struct size_class *class, struct chunk *out);

/* For an entry that the daemon wrote, whose chunk is in `state`. Anything else there is damage. */
bool supplies_chunk_at(struct store *store, const struct size_class *class, uint64_t position,
                       enum chunk_state state, struct chunk *out);

/* Tells writers where the class's ring is, and its size of chunk. The supply is empty. */
void supplies_describe(struct store *store, const struct size_class *class);

#endif
