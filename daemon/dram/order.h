/*
 * Walking DRAM from its coldest items to its hottest, so that a copy made in this order keeps the right ones.
 */
#ifndef DAEMON_DRAM_ORDER_H
#define DAEMON_DRAM_ORDER_H

#include "daemon/dram/entries.h"

/* Visits each linked item and each victim once. The visitor must not change this cache. Stops at damage. */
void order_visit(struct cache *cache, entry_visitor *visit, void *context);

#endif
