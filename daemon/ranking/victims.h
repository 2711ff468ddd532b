/* Choosing the items that a size class gives up. */
#ifndef DAEMON_RANKING_VICTIMS_H
#define DAEMON_RANKING_VICTIMS_H

#include "daemon/state/chunks.h"

/* How far a choice may go. None takes a pinned item. */
enum reach {
    REACH_AHEAD,  /* nobody waits yet, so what was written last stays too */
    REACH_IDLE,   /* any item that is not in constant use */
    REACH_IN_USE, /* there is nothing else */
};

/* What the class's coldest items are worth, as a sample has shown within the last `ticks`. */
const struct appraisal *victims_appraise(struct store *store, const struct size_class *class, uint32_t ticks);

/*
 * Makes victims of the class's coldest items. Returns how many it found, which may be fewer than there are.
 */
uint32_t victims_choose(struct store *store, struct size_class *class, uint32_t wanted,
                        enum departure_cause cause, enum reach reach);

/*
 * The class's linked chunks, in about the order in which they would be chosen. The caller frees them. NULL
 * for lack of memory, or if there is damage.
 */
chunk_id *victims_in_order(struct store *store, const struct size_class *class);

#endif
