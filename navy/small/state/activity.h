/* The table of activities, and each one's record of its dead keys and its lookups. */
#ifndef NAVY_SMALL_STATE_ACTIVITY_H
#define NAVY_SMALL_STATE_ACTIVITY_H

#include "navy/small/small.h"

struct activity *activity_find(const struct small *small, uint64_t set);
/* Finds or makes the set's activity; NULL if memory is short. It lasts until activity_put() finds it idle. */
struct activity *activity_get(struct small *small, uint64_t set);
void activity_put(struct small *small, struct activity *activity);
/* Queues the set for a rewrite. `reasons` are bits of enum rewrite_reason. */
void activity_request(struct small *small, struct activity *activity, unsigned reasons);
/* Forgets the exact hashes, so that the set's word alone says what is dead. */
void activity_rebase(struct small *small, struct activity *activity);
/* Notes that a key of the image is dead, both in the set's word and in the exact list. */
void activity_note_dead(struct small *small, struct activity *activity, uint64_t hash);
/*
 * If the set's image has this key, may its record be used? `activity` is the set's, or NULL if it has none.
 */
bool activity_allows(const struct small *small, const struct activity *activity, uint64_t set, uint64_t hash);
/* Is there memory to spare for lists of dead keys? */
bool activity_can_track_more(const struct small *small);
void activities_stop(struct small *small);

/* Makes the unanswered lookups of a key miss. */
void lookups_cancel(const struct activity *activity, uint64_t hash);
/* The same for every key that the set's filter no longer passes. */
void lookups_cancel_unfiltered(const struct small *small, const struct activity *activity);

#endif
