/*
 * An object cache in front of the shared cache. The shared value is the truth: each lookup finds it first,
 * and uses the process's object only if that was made from the same version. So nothing has to tell a process
 * of another's write, and the order in which threads store their objects does not matter.
 */
#ifndef CLIENT_OBJECTS_FRONT_H
#define CLIENT_OBJECTS_FRONT_H

#include "client/objects/store/store.h"

int front_find(struct store *store, const struct key *key, hc_object **out);

/* Writes a prepared entry's object to the shared cache, and gives the entry that value's version. */
int front_publish(struct store *store, uint32_t number, const struct key *key, uint32_t ttl_seconds,
                  bool only_if_absent);

#endif
