/* A private memcached on a Unix socket. */
#ifndef HCBENCH_MEMCACHED_SERVER_H
#define HCBENCH_MEMCACHED_SERVER_H

#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/harness/scratch.h"

#include <stdint.h>
#include <sys/un.h>

#define MEMCACHED_MAX_SETTINGS 8

/* Starts zeroed. */
struct memcached {
    struct scratch folder;
    struct process process;
    struct sockaddr_un address;
};

/* Why none can be started here, or NULL. */
const char *memcached_obstacle(void);

/* `settings` are further arguments, and end with NULL. Complains on failure; stop it even then. */
int memcached_start(struct memcached *server, uint64_t memory, const char *const *settings);
void memcached_stop(struct memcached *server);

/* Returns a descriptor, or complains. */
int memcached_connect(const struct memcached *server);

#endif
