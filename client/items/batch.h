/* Looking up many keys at once, so that their cache misses overlap, and so do their flash reads. */
#ifndef CLIENT_ITEMS_BATCH_H
#define CLIENT_ITEMS_BATCH_H

#include "client/items/search.h"

/* The caller sends `requests` to the daemon between batch_begin() and batch_end(). */
struct batch {
    struct session *session;
    const hc_key *keys;
    size_t count;
    unsigned flags;
    hc_handle **out;
    bool counts_misses;
    struct request *requests;
    size_t *positions; /* of each request's key */
    size_t request_count;
    bool timed_out;
    bool has_complex; /* some item may not be of a simple kind */
};

/*
 * The caller has set the fields up to `counts_misses`, and zeroed the rest. If either fails, the batch holds
 * nothing.
 */
int batch_begin(struct batch *batch);
int batch_end(struct batch *batch);

/* Releases every handle that the batch has found. */
void batch_release(const struct batch *batch);

#endif
