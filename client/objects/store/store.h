/* Making a store, and changing what it holds. */
#ifndef CLIENT_OBJECTS_STORE_STORE_H
#define CLIENT_OBJECTS_STORE_STORE_H

#include "client/objects/store/entries.h"

/* The options have been checked, and their defaults filled in. */
int store_create(const hc_objects_options *options, struct store **out);
/* -EBUSY while a handle is held. */
int store_destroy(struct store *store);

/*
 * Puts a prepared entry in the cache, which takes over the caller's reference. `out`, unless NULL, gets a
 * handle. -EEXIST if the key is there and `only_if_absent` is set.
 */
int store_insert(struct store *store, uint32_t number, const struct key *key, bool only_if_absent,
                 hc_object **out);
/* Takes the shard's lock, for a thread that has no pin free. NULL for a miss. */
hc_object *store_find_counted(struct store *store, const struct key *key);
void store_remove(struct store *store, const struct key *key);
/* For an entry that the caller holds. False if it had left the cache already. */
bool store_remove_entry(struct store *store, uint32_t number);
void store_resize(struct store *store, uint32_t number, size_t size);
size_t store_reap(struct store *store);

#endif
