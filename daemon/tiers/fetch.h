/*
 * Lookups on behalf of clients, which bring items back from flash.
 *
 * A read from flash is right only while its key stays absent from the index. A client can add the key at any
 * time, which is harmless, as the read then publishes nothing. But if the key goes again the read must not
 * publish either, so whatever makes a key absent cancels its read.
 *
 * A worker may be what copies the value into its chunk. Meanwhile the chunk is CHUNK_FILLING, which nothing
 * reuses, and the read can still be cancelled or joined.
 */
#ifndef DAEMON_TIERS_FETCH_H
#define DAEMON_TIERS_FETCH_H

#include "daemon/tiers/tiers.h"

struct lookup;

/*
 * Runs once, perhaps before fetch_find() returns. It must pin the item before it returns. A miss is -ENOENT.
 */
typedef void lookup_callback(struct lookup *lookup, int error, item_ref ref, unsigned tier);

/* Part of the caller's own structure, which also holds the key's bytes. */
struct lookup {
    SLIST_ENTRY(lookup) in_list;
    struct key_view key;
    lookup_callback *done;
    bool must_promote; /* the caller needs an entry in the index, to swap it for another */
    bool is_peek;
};

void fetch_find(struct tiers *tiers, struct lookup *lookup);

/* Ends every lookup with -ECANCELED. */
void fetch_abandon_all(struct tiers *tiers);
/* After Navy has closed. */
void fetch_free_all(struct tiers *tiers);

#endif
