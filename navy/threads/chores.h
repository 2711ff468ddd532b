/*
 * A chore is a checksum or a copy that would otherwise hold up the owner's thread.
 *
 * Waking a worker has a cost of its own. So chores collect between dispatches and go to the worker in
 * batches, several for one wake-up, and the owner does the last batch itself if that is small. A lone hit
 * thus never waits for a worker. Chores therefore finish in any order, and a chore's `done` must check again
 * whatever may have changed since it was added.
 */
#ifndef NAVY_THREADS_CHORES_H
#define NAVY_THREADS_CHORES_H

#include <stdbool.h>

#include "navy/threads/workers.h"
#include "navy/units.h"

/*
 * The most bytes of chores that the owner's thread does in one poll. A lone batch of this size costs it
 * less than a hand-over does; docs/flash.md has the figures.
 */
#define MAX_INLINE_BYTES (256 * KIB)

/*
 * A batch is closed once it has this much. Answering one while the next is worked on keeps the device busy:
 * with larger ones, a client's lookups all move in step and each stage waits for the last.
 */
#define CHORE_BATCH_BYTES (32 * KIB)

/*
 * A member of the caller's own structure. After chores_stop() its `done` never runs, so the caller must be
 * able to free that structure by other means.
 */
struct chore {
    struct job batch;                  /* first; used if this chore is the first of a batch */
    void (*run)(struct chore *chore);  /* on either thread */
    void (*done)(struct chore *chore); /* on the owner's, afterwards */
    uint64_t size;                     /* the bytes that `run` touches */
    bool waiting;                      /* not dispatched yet, so the caller may still add to it */
    struct chore *next;
};

struct chores {
    struct workers *worker;
    struct chore *first, **end; /* those that wait */
    uint64_t inline_limit;      /* MAX_INLINE_BYTES, but for tests */
    uint64_t allowance;         /* what is left of it in this poll */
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
