/*
 * Keeping each size class's supply filled ahead of demand.
 *
 * A class's target doubles while its writers run dry or drain it quickly, and halves for each second in which
 * it is hardly used. Once memory is full, a chunk on offer is an item evicted early, so the target is kept to
 * a small share of the pool.
 */
#ifndef DAEMON_ALLOC_SUPPLIER_H
#define DAEMON_ALLOC_SUPPLIER_H

#include "daemon/alloc/allocator.h"

void supplier_observe_all(struct allocator *allocator);

/* Somebody found the supply empty. */
void supplier_note_shortage(struct allocator *allocator, struct size_class *class);

/* The two halves of a round. Between them, victims become free chunks. */
void supplier_make_room(struct allocator *allocator);
void supplier_refill(struct allocator *allocator);

/* Call once a second. */
void supplier_decay(struct allocator *allocator);

/* After a clean restart: finds the classes that have a supply. */
void supplier_resume(struct allocator *allocator);

#endif
