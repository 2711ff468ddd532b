/*
 * Deciding which size class gives up a slab, and when.
 *
 * Each strategy gives a class a need, and slabs move from the class with the least need for each of its slabs
 * to one that evicts and has much more. So in the end slabs are shared in proportion to need.
 *
 *   tail age       The bytes admitted. An item stays for as long as its class takes to admit its own size
 *                  again, so this makes all classes evict at the same age, like one queue.
 *   hits per slab  The hits.
 *   auto           The misses that more slabs would have saved: the evicted keys that came back, each weighed
 *                  by how little more memory would have kept it. A miss counts the same whatever its size, so
 *                  small items stay longer. Each new item counts a little too, since a class that is still
 *                  growing has evicted nothing.
 *
 * A write that waits for the daemon costs as much as hundreds that do not, and classes of rare or large items
 * would be left with too little to avoid that. So two things outrank need, within a share of the pool. A
 * class keeps a slab that it would soon have to take back. And a class of a few chunks whose writes keep
 * waiting gets a reserve: chunks to keep on offer, and the slabs for them.
 *
 * Needs fade as the pool admits new bytes, and not with time, so an idle cache forgets nothing.
 */
#ifndef DAEMON_ALLOC_REBALANCE_H
#define DAEMON_ALLOC_REBALANCE_H

#include "daemon/alloc/allocator.h"

/* A class offers at most one of this many chunks as its reserve. */
#define CHUNKS_PER_RESERVED_CHUNK 2

/* Now and then starts to move a slab to a class that evicts. */
void rebalance_note_evictions(struct allocator *allocator, struct size_class *class, uint32_t count);

/*
 * Starts to release the pool's least useful slab, however useful that is and whatever the strategy. False if
 * none can be released now.
 */
bool rebalance_take_slab(struct allocator *allocator, struct pool *pool, struct size_class *receiver);

#endif
