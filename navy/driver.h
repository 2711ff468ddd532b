/* What navy.c (operations) and lifecycle.c (opening and sealing) share. */
#ifndef NAVY_DRIVER_H
#define NAVY_DRIVER_H

#include <assert.h>
#include <stdatomic.h>

#include "navy/layout.h"

/* The start of the state memory. Written by the owner, who may be killed after any store. */
struct driver_state {
    _Atomic uint64_t fingerprint; /* stored last, and cleared first: the rest means nothing without it */
    _Atomic uint64_t format_nonce;
    _Atomic uint64_t run_nonce;      /* the superblock has this one, */
    _Atomic uint64_t next_run_nonce; /* or this one if the owner died while changing it */
    _Atomic uint64_t sealed;         /* nothing was in flight, so there is nothing to recover */
    uint64_t counters[NAVY_COUNTER_COUNT];
};
static_assert(sizeof(struct driver_state) <= DRIVER_STATE_SIZE, "the engines' state follows");

struct navy {
    struct layout layout;
    struct navy_host host;
    struct driver_state *state;
    struct io io;
    struct engine *engines[MAX_ENGINES];
    const char *start; /* "cold", "resumed", "recovered" or "loaded" */
    struct engine_switches switches;
    bool sealing;
};

/* navy_poll(), which also says whether work is outstanding. */
bool navy_advance(struct navy *navy);

#endif
