/* Reading a whole value, across restarts of the daemon. */
#ifndef CLIENT_CALLS_READ_H
#define CLIENT_CALLS_READ_H

#include "client/items/search.h"

/* One try at a read. If it returns -ESTALE, it is made again in the new session. */
typedef int read_attempt(struct call *call, struct session *session, const struct key *key, void *context);

/*
 * Checks the arguments, and makes attempts until one ends otherwise. -ETIMEDOUT: no daemon could be reached.
 */
int read_until_settled(hc_client *client, const void *key, size_t key_size, read_attempt *attempt,
                       void *context);

/*
 * A user's whole lookup. Unlike search(), it attaches anew when it has to, pins a chain's links, and counts.
 */
int search_for_value(struct call *call, const struct key *key, unsigned flags, enum pin_limit limit,
                     hc_handle **out);

#endif
