/* What the driver's files share: operations.c, search.c, copy.c, stats.c and lifecycle.c. */
#ifndef NAVY_DRIVER_DRIVER_H
#define NAVY_DRIVER_DRIVER_H

#include <assert.h>
#include <stdatomic.h>

#include "navy/driver/admission.h"
#include "navy/driver/latency.h"
#include "navy/driver/routing.h"
#include "navy/layout/layout.h"

/* The start of the state memory. Written by the owner, who may be killed after any store. */
struct driver_state {
    _Atomic uint64_t fingerprint; /* stored last, and cleared first: the rest means nothing without it */
    _Atomic uint64_t format_nonce;
    _Atomic uint64_t run_nonce;            /* the superblock has this one, */
    _Atomic uint64_t next_run_nonce;       /* or this one if the owner died while changing it */
    _Atomic uint64_t sealed;               /* nothing was in flight, so there is nothing to recover */
    uint64_t counters[NAVY_COUNTER_COUNT]; /* what is no one engine's */
    uint64_t engine_counters[MAX_ENGINES][NAVY_COUNTER_COUNT];
    struct admission_state admission;
};
static_assert(sizeof(struct driver_state) <= DRIVER_STATE_SIZE, "the engines' state follows");

/* Of requests to the device, in this run. */
struct latencies {
    struct latency reads, writes;
};

struct navy {
    struct layout layout;
    struct navy_host host;
    struct driver_state *state;
    struct io io;
    struct chores chores;
    struct engine *engines[MAX_ENGINES];
    const char *start; /* "cold", "resumed", "recovered" or "loaded" */
    struct engine_switches switches;
    struct admission admission;
    struct routing routing;
    LIST_HEAD(, search) searches;
    LIST_HEAD(, copy) copies;
    struct latencies latencies, engine_latencies[MAX_ENGINES];
    bool sealing;
};

static inline bool navy_in_service(const struct navy *navy)
{
    return !navy->io.failed && !navy->sealing;
}

/* Its context is the Navy. */
io_observer navy_observe_request;
/* Frees the lookups and extractions that have had no answer. */
void navy_forget_searches(struct navy *navy);
/* Frees the copies that have not been reported, once the chores have stopped. */
void navy_forget_copies(struct navy *navy);

/* navy_poll(), which also says whether work is outstanding. */
bool navy_advance(struct navy *navy);

#endif
