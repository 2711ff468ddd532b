/*
 * Keeping each size class's supply filled ahead of demand.
 *
 * A class's target doubles while its writers run dry or drain it quickly, and halves for each second in which
 * it is hardly used. Once memory is full, a chunk on offer is an item evicted early, so the target is kept to
 * a small share of the class.
 */
#ifndef DAEMON_DRAM_SUPPLIER_H
#define DAEMON_DRAM_SUPPLIER_H

#include "daemon/dram/chunks.h"

/* Marks as leased the chunks that writers have taken. */
void supplier_observe(struct cache *cache, struct size_class *class);
void supplier_observe_all(struct cache *cache);

/* Takes back what is on offer. */
void supplier_withdraw(struct cache *cache, struct size_class *class);

/* Somebody found the supply empty. */
void supplier_note_shortage(struct cache *cache, struct size_class *class);

/* Leases a chunk to the daemon itself, if there is one to be had at once. */
bool supplier_take(struct cache *cache, struct size_class *class, struct chunk *out);

/* Cuts a free slab or chooses a victim, so that the class will have a free chunk. False if it cannot. */
bool supplier_provide_one(struct cache *cache, struct size_class *class);

/* The two halves of a round. Between them, victims become free chunks. */
void supplier_make_room(struct cache *cache);
void supplier_refill(struct cache *cache);

/* Call once a second. */
void supplier_decay(struct cache *cache);

/* After a clean restart: finds the classes that have a supply. */
void supplier_resume(struct cache *cache);

#endif
