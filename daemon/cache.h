/* One cache: the state of each of the daemon's layers, from the bottom up. It must not be copied. */
#ifndef DAEMON_CACHE_H
#define DAEMON_CACHE_H

#include "daemon/scan/scanner.h"

struct cache {
    struct store store;
    struct tiers tiers;
    struct allocator allocator;
    struct scanner scanner;
    int64_t housekeeping_at;
    int64_t last_second_at;
};

/* Makes it a closed cache. */
void cache_prepare(struct cache *cache, const char *instance);
/* Call once the arena and the ledger are mapped. */
void cache_initialise(struct cache *cache);
/*
 * Opens the segments of the clients that the ledger lists, and the subscribers' journals. As registry_open().
 */
int cache_open_clients(struct cache *cache);
/* Unmaps and frees everything, and changes nothing that is shared. */
void cache_close(struct cache *cache);
/* Moves a cache that has no flash and no demands, and leaves `from` closed. */
void cache_transfer(struct cache *to, struct cache *from);

#endif
