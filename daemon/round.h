/* The loop's work, in order. It knows nothing of sockets or libuv. */
#ifndef DAEMON_ROUND_H
#define DAEMON_ROUND_H

#include "daemon/cache.h"

/* One round: learns what clients did, evicts, reclaims, meets demands and refills the supplies. */
void round_run(struct cache *cache);

/* Call when tick_ms has passed: a round, and whatever upkeep is due. */
void round_tick(struct cache *cache);

/* Brings the ledger up to date with every commit and every death so far. For statistics and audits. */
void round_catch_up(struct cache *cache);

/* For start and stop, when no event loop runs: one round, after waiting briefly for flash if need be. */
void round_pump(struct cache *cache);

#endif
