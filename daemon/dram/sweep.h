/*
 * A slow, endless walk over the index. It drops expired items, notices damage, and settles the commits whose
 * records were lost. After a crash or a lost record it owes one whole lap, which it makes quickly.
 *
 * It is also the reaper: while it meets expired items it hurries, in slices with rests between them.
 */
#ifndef DAEMON_DRAM_SWEEP_H
#define DAEMON_DRAM_SWEEP_H

#include "daemon/dram/entries.h"

void sweep_in_background(struct cache *cache);
void sweep_everything_soon(struct cache *cache);

/* Sweeps one round's part of what is owed, or a slice if it hurries. */
void sweep_pay_debt(struct cache *cache);

/* Visits the entries of `count` buckets, having checked each. Stops at damage. */
void sweep_visit(struct cache *cache, uint32_t first, uint32_t count, entry_visitor *visit, void *context);

#endif
