/* A private memcached on a Unix socket. */
#ifndef HCBENCH_MEMCACHED_SERVER_H
#define HCBENCH_MEMCACHED_SERVER_H

#include "tools/hcbench/peers/server.h"

#include <stdint.h>

#define MEMCACHED_MAX_SETTINGS 8

/* Why none can be started here, or NULL. */
const char *memcached_obstacle(void);

/* `settings` are further arguments, and end with NULL. Call server_stop() even if this fails. */
int memcached_start(struct server *server, uint64_t memory, const char *const *settings);

#endif
