/*
 * Chores: the checksums and copies that would otherwise hold up the owner's thread.
 *
 * They gather between dispatches and go to a worker in batches, so that one wake-up serves many. A wake-up
 * has its own price, though, and the owner does a batch itself if that is cheaper. So chores finish in any
 * order, and a chore's `done` must ask again whatever may have changed since it was added.
 */
#ifndef NAVY_IO_CHORES_H
#define NAVY_IO_CHORES_H

#include <stdbool.h>

#include "navy/io/workers.h"
#include "navy/units.h"

/*
 * The most bytes that the owner's thread checksums or copies in one poll. Checksumming this much costs it
 * about what a hand-over does; docs/flash.md has the figures.
 */
#define MAX_INLINE_BYTES (32 * KIB)

/* Part of the caller's own structure, which the caller must be able to free without it ever being done. */
struct chore {
    struct job batch;                  /* first; if this chore leads one */
    void (*run)(struct chore *chore);  /* on either thread */
    void (*done)(struct chore *chore); /* on the owner's, afterwards */
    uint64_t size;                     /* the bytes that `run` touches */
    bool waiting;                      /* not dispatched yet, so the caller may still add to it */
    struct chore *next;
};

struct chores {
    struct workers *worker;
    struct chore *first, **end; /* those that wait */
    uint64_t allowance;         /* what is left of MAX_INLINE_BYTES */
    uint64_t unfinished;
};

/* The eventfd `wake` is signalled when there are chores to reap. */
int chores_start(struct chores *chores, int wake);
/* Waits for the batch that is running, and forgets all chores. Fine on a zeroed structure. */
void chores_stop(struct chores *chores);

/* The caller has set `run`, `done` and `size`. */
void chores_add(struct chores *chores, struct chore *chore);
/* Begins a poll: finishes the chores that the worker has run. */
void chores_reap(struct chores *chores);
/* Leaves none waiting. Returns whether it finished any on this thread. */
bool chores_dispatch(struct chores *chores);

#endif
