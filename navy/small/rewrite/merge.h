/* The part of a rewrite that runs on a worker: verifying what was read, and choosing what the set keeps. */
#ifndef NAVY_SMALL_REWRITE_MERGE_H
#define NAVY_SMALL_REWRITE_MERGE_H

#include "navy/small/state/log_index.h"
#include "navy/small/state/pending.h"

enum fate {
    FATE_STAYS, /* where it is, or in the new image if there is one */
    FATE_DEAD,
    FATE_UNREADABLE,
    FATE_CORRUPT,
    /* Its set is not being written, but it was hit, so it goes back into the log. */
    FATE_READMITTED,
    FATE_CARRIED, /* goes round the log again, while its set collects more records */
    FATE_EXPIRED, /* this and those after it are departures */
    FATE_EVICTED,
    FATE_BELOW_THRESHOLD,
};

/* A record of the old image, of the log (with an entry), or of memory (with `pending`). */
struct candidate {
    struct navy_record record;
    struct pending *pending;
    struct log_entry entry;
    struct navy_buffer *page; /* of the log */
    struct pending *again;    /* a copy, if it is to go round the log again */
    enum fate fate;
    unsigned prediction;
    bool hit;
    unsigned carries; /* so far */
};

struct merge {
    const struct sets *sets;
    uint64_t set;
    struct set_word word;
    struct set_word base; /* with `dead`, a copy of the activity's */
    uint64_t *dead;
    uint32_t dead_count;
    unsigned __int128 hits;
    uint32_t now;
    unsigned reasons;
    uint8_t *old_image; /* NULL if the set has never been written */
    uint8_t *new_image;

    /* The incoming ones, then room for those of the old image. */
    struct candidate *candidates;
    uint32_t incoming_count;

    /* Results. */
    uint32_t count;
    bool old_image_is_valid;
    bool rewritten;
    uint8_t sequence; /* the new image has the one after */
    uint32_t image_count, image_size;
};

void merge_run(struct merge *merge);

#endif
