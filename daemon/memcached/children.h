/* The supervisor's child processes. */
#ifndef DAEMON_MEMCACHED_CHILDREN_H
#define DAEMON_MEMCACHED_CHILDREN_H

#include "daemon/memcached/supervisor.h"

/* The supervisor's thread: reaps front ends and starts new ones, until `stopping` and a SIGCHLD. */
void *children_supervise(void *context);

void children_retire(struct supervisor *supervisor);
/* Kills and reaps them all. */
void children_end(struct supervisor *supervisor);

#endif
