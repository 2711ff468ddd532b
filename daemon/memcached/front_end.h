/* The process that speaks memcached's protocol: one thread, and to the daemon a client like any other. */
#ifndef DAEMON_MEMCACHED_FRONT_END_H
#define DAEMON_MEMCACHED_FRONT_END_H

#include <stdbool.h>

/* Whether the daemon started this process to be one. */
bool front_end_is_wanted(void);

/* Returns the exit status. */
int front_end_run(void);

#endif
