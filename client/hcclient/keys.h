/*
 * Listing and removing many keys, in every tier, while the cache runs. The daemon does the work a part at a
 * time, and each call here has a connection of its own, so other threads are not held up.
 */
#ifndef HCCLIENT_KEYS_H
#define HCCLIENT_KEYS_H

#include <hcclient.h>

#ifdef __cplusplus
extern "C" {
#endif

#define HC_ALL_POOLS (-1)

/* It serves one thread at a time, needs its client no longer, and gives -ESTALE in a forked child. */
typedef struct hc_keys hc_keys;

/*
 * Lists the keys of the pool that start with the prefix, which may be empty, in no order. A key that has one
 * value throughout is listed. It is listed once, unless it moves between tiers meanwhile or the daemon
 * restarts, which starts the listing again. -EBUSY: 16 listings are under way.
 */
int hc_keys_open(hc_client *client, int pool, const void *prefix, size_t prefix_size, hc_keys **out);
/*
 * 1 with a key, which lasts until the next call; 0 at the end. -ENOBUFS: 16 MiB of keys were promoted from
 * flash while the caller paused. After any error but -ETIMEDOUT, the listing is over.
 */
int hc_keys_next(hc_keys *keys, hc_key *out);
/* NULL is fine. */
void hc_keys_close(hc_keys *keys);

/*
 * These return once every matching item that was written before the call is gone from every tier. One that is
 * written meanwhile may stay or go. They wait for as long as the daemon answers, and ask again if it
 * restarts. After a failure some of the items may be gone. -EBUSY: 64 such calls are under way.
 */
int hc_remove_prefix(hc_client *client, int pool, const void *prefix, size_t prefix_size); /* not empty */
int hc_flush(hc_client *client, int pool);

#ifdef __cplusplus
}
#endif

#endif
