/* Telling the eviction policies what has happened to their items. */
#ifndef DAEMON_RANKING_RANKING_H
#define DAEMON_RANKING_RANKING_H

#include "daemon/state/entries.h"

/* Links a newly published chunk. */
void ranking_admit(struct store *store, const struct chunk *chunk);
/* Looks up the keys of the chunks admitted since the last call, to see whether they were here before. */
void ranking_recognise_arrivals(struct store *store);
/* Links a victim again, as if it had just been used. */
void ranking_reprieve(struct store *store, const struct chunk *chunk);

/* These take linked chunks. */
void ranking_note_hit(struct store *store, const struct chunk *chunk);
void ranking_touch(struct store *store, const struct chunk *chunk);
/* `successor` may be in any state. The caller then unlinks `old`. */
void ranking_note_replacement(struct store *store, const struct chunk *old, const struct chunk *successor);

/* Makes victims of the class's coldest items, passing over pinned ones. Returns how many it found. */
uint32_t ranking_choose_victims(struct store *store, struct size_class *class, uint32_t wanted,
                                enum departure_cause cause);
/* The same, for chunks that nobody waits for yet. It also passes over what was written last. */
uint32_t ranking_choose_victims_ahead(struct store *store, struct size_class *class, uint32_t wanted);

/* Call once a second. */
void ranking_tick(struct store *store);

/* Before and after an attempt to evict each of these, so that the policy knows those keys if they return. */
void ranking_expect_departures(struct store *store, const struct entry *victims, unsigned count);
void ranking_note_departures(struct store *store, const struct entry *victims, unsigned count);

#endif
