/* What the library exports for the project's own tools, and for no other program. */
#ifndef CLIENT_PRIVATE_H
#define CLIENT_PRIVATE_H

#include "client/hcclient.h"

/* Writes an item of a dump: its kind and value as they were stored. */
int hc_private_restore(hc_client *client, int pool, const hc_key *key, const struct iovec *stored,
                       uint32_t ttl_seconds, uint8_t kind);

#endif
