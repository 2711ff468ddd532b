/* The daemon's counters, declared once. */
#ifndef DAEMON_STATE_COUNTERS_H
#define DAEMON_STATE_COUNTERS_H

/* Add at the end: the ledger stores them by position. */
#define DAEMON_COUNTERS(X)                                                                        \
    X(writes, "Items that entered DRAM")                                                          \
    X(evictions, "Items evicted from DRAM to free memory")                                        \
    X(index_evictions, "Items evicted from DRAM to free index slots")                             \
    X(expirations, "Items dropped from DRAM because they had expired")                            \
    X(removals, "Removals that the daemon has completed")                                         \
    X(replacements, "Items replaced by a newer value")                                            \
    X(links_dropped, "Links dropped because no chain or map had them any more")                   \
    X(leases_dropped, "Loads whose client died")                                                  \
    X(purges, "Items removed by prefix, or by flushing a pool or the cache")                      \
    X(slabs_given_back, "Slabs returned to the kernel under memory pressure")                     \
    X(slabs_taken_again, "Slabs taken from the kernel again")                                     \
    X(events, "Events queued for subscribers")                                                    \
    X(events_lost, "Events that a subscriber missed")                                             \
    X(allocation_requests, "Writes that had to ask the daemon for a chunk")                       \
    X(allocation_failures, "Writes refused because nothing could be evicted")                     \
    X(room_requests, "Writes that had to ask the daemon for an index slot")                       \
    X(slab_releases, "Memory taken from size classes for another use, in slabs")                  \
    X(slab_releases_abandoned, "Releases given up because of a handle or an item in use")         \
    X(moves, "Items copied out of memory that was being released")                                \
    X(hits_reported, "Hits that reached the eviction policy")                                     \
    X(flash_lookups_answered, "Lookups answered from flash")                                      \
    X(flash_shared_reads, "Lookups that shared another's flash read")                             \
    X(flash_cancelled_reads, "Flash reads discarded because the key had changed")                 \
    X(flash_clean_evictions, "Evictions that needed no write, as flash had the item")             \
    X(flash_dropped_slow, "Evicted items dropped because flash was too slow")                     \
    X(flash_dropped_clock, "Flash items with a TTL dropped because the wall clock ran backwards") \
    X(flash_rejected_dram_only, "Evicted items kept from flash by their write or their pool")     \
    X(flash_rejected_short_ttl, "Evicted items kept from flash because they would soon expire")   \
    X(flash_rejected_first,                                                                       \
      "Evicted items kept from flash because they were never hit and their key was new")          \
    X(flash_new_items, "New items that were sent straight to a tier below DRAM")                  \
    X(flash_cascaded, "Items that one tier passed to the next")                                   \
    X(flash_unpromoted_hits, "Flash hits that left their item where it was")                      \
    X(clients_attached, "Clients that have attached")                                             \
    X(clients_refused, "Connections refused for their credentials or for lack of room")           \
    X(protocol_errors, "Connections dropped for a malformed message")                             \
    X(recoveries, "Starts that followed a crash")

enum daemon_counter {
#define X(name, help) COUNTER_##name,
    DAEMON_COUNTERS(X)
#undef X
    DAEMON_COUNTER_COUNT
};

#endif
