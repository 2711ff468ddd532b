/*
 * Compact pools: tiny entries of one fixed size, for about two bytes of overhead each.
 *
 * A pool is compact if it has a key-size: hcctl pool add NAME SIZE key-size=8 value-size=8. With a value-size
 * of 0 it is a set of keys. Its keys are its own: hc_find() does not see them, and hc_set() into it is
 * -EINVAL. Entries are copied in and out, have no TTL, and stay in DRAM: flash, dumps and snapshots leave
 * them out.
 *
 * A key belongs to a bucket of eight, from which a new entry evicts the least recently used. As everywhere in
 * the cache, a miss is always possible and a stale value never is, and a client that dies holds nobody up.
 *
 * Every call gives -EINVAL if the pool is not compact, or if a size is not exactly the pool's.
 */
#ifndef HCCLIENT_COMPACT_H
#define HCCLIENT_COMPACT_H

#include "../hcclient.h"

#ifdef __cplusplus
extern "C" {
#endif

/*
 * -ENOENT for a miss, which leaves `value` alone. A hit in the older half of its bucket moves the entry to
 * the front, if the client may write and that takes no waiting.
 */
int hc_compact_get(hc_client *client, int pool, const void *key, size_t key_size, void *value,
                   size_t value_size);

/* Adds or replaces. `value` may be NULL if the pool holds only keys. */
int hc_compact_set(hc_client *client, int pool, const void *key, size_t key_size, const void *value,
                   size_t value_size);

/* 0 once the key is gone, whether or not it was there. */
int hc_compact_remove(hc_client *client, int pool, const void *key, size_t key_size);

/* The sizes of the pool's keys and values. Either pointer may be NULL. */
int hc_compact_sizes(hc_client *client, int pool, size_t *key_size, size_t *value_size);

/* How many entries the pool holds when every bucket is full. */
ssize_t hc_compact_capacity(hc_client *client, int pool);

#ifdef __cplusplus
}
#endif

#endif
