/* The supervisor's child processes. */
#ifndef DAEMON_MEMCACHED_CHILDREN_H
#define DAEMON_MEMCACHED_CHILDREN_H

#include <pthread.h>

#include "daemon/memcached/board.h"

struct supervisor {
    const struct options *options;
    int listener, board_file, settings_file; /* -1 if there is none */
    struct board *board;

    bool is_running;
    pthread_t thread;
    _Atomic bool stopping;
    struct seat *serving; /* NULL while none accepts */
    int64_t start_at, pause_ms;
};

/* The supervisor's thread: reaps front ends and starts new ones, until `stopping` and a SIGCHLD. */
void *children_supervise(void *context);

void children_retire(struct supervisor *supervisor);
/* Kills and reaps them all. */
void children_end(struct supervisor *supervisor);

#endif
