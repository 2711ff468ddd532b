/*
 * Walking DRAM from its coldest items to its hottest, so that a copy made in this order keeps the right ones.
 */
#ifndef DAEMON_SCAN_ORDER_H
#define DAEMON_SCAN_ORDER_H

#include "daemon/state/visit.h"

/* Visits each linked item and each victim once. The visitor must not change this cache. Stops at damage. */
void order_visit(struct store *store, entry_visitor *visit, void *context);

#endif
