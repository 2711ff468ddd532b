/* Telling the eviction policies what has happened to their items. */
#ifndef DAEMON_POLICY_RECENCY_H
#define DAEMON_POLICY_RECENCY_H

#include "daemon/dram/entries.h"

/* Links a newly published chunk. */
void recency_admit(struct cache *cache, const struct chunk *chunk);
/* Looks up the keys of the chunks admitted since the last call, to see whether they were here before. */
void recency_recognise_arrivals(struct cache *cache);
/* Links a victim again, as if it had just been used. */
void recency_reprieve(struct cache *cache, const struct chunk *chunk);

/* These take linked chunks. */
void recency_note_hit(struct cache *cache, const struct chunk *chunk);
void recency_touch(struct cache *cache, const struct chunk *chunk);
/* `successor` may be in any state. The caller then unlinks `old`. */
void recency_note_replacement(struct cache *cache, const struct chunk *old, const struct chunk *successor);

/* Makes victims of the class's coldest items, passing over pinned ones. Returns how many it found. */
uint32_t recency_choose_victims(struct cache *cache, struct size_class *class, uint32_t wanted,
                                enum victim_cause cause);
/* The same, for chunks that nobody waits for yet. It also passes over what was written last. */
uint32_t recency_choose_victims_ahead(struct cache *cache, struct size_class *class, uint32_t wanted);

/* Call once a second. */
void recency_tick(struct cache *cache);

/* Before and after an attempt to evict each of these, so that the policy knows those keys if they return. */
void recency_expect_departures(struct cache *cache, const struct entry *victims, unsigned count);
void recency_note_departures(struct cache *cache, const struct entry *victims, unsigned count);

#endif
