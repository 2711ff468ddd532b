/* Telling a pool what has happened to its items, so that it knows their worth and its policy their order. */
#ifndef DAEMON_RANKING_USES_H
#define DAEMON_RANKING_USES_H

#include "daemon/state/entries.h"

/* Links a newly published chunk. */
void uses_admit(struct store *store, const struct chunk *chunk);

/*
 * Reads the chunks admitted since the last call, to learn when they expire and whether they were here before.
 */
void uses_recognise_arrivals(struct store *store);

/* These take linked chunks. The first is for a client's report. */
void uses_note_hit(struct store *store, const struct chunk *chunk);
void uses_touch(struct store *store, const struct chunk *chunk);

/* Whether a chunk that has been replaced has anything to pass on. It may be in any state. */
static inline bool uses_are_inheritable(const struct chunk *old)
{
    return old->node->state == CHUNK_LINKED || worth_was_used(old->node);
}

/* Takes back an item that was chosen as a victim before its past was known. Does nothing to any other. */
void uses_reprieve(struct store *store, const struct chunk *chunk);

/* An update is a use. `heir` is linked, and has taken the place of `old` or of one of its successors. */
void uses_inherit(struct store *store, const struct chunk *heir, const struct chunk *old);

/* Gives a link, which is linked or a victim, the standing of its head. A victim is linked again. */
void uses_share(struct store *store, const struct chunk *link, const struct node *head);

/* Before and after an attempt to evict each of these, so that the pool knows those keys if they return. */
void uses_expect_departures(struct store *store, const struct entry *victims, unsigned count);
void uses_note_departures(struct store *store, const struct entry *victims, unsigned count);

#endif
