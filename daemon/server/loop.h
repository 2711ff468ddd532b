/* The event loop: it serves one open cache on one listening socket, until something ends that. */
#ifndef DAEMON_SERVER_LOOP_H
#define DAEMON_SERVER_LOOP_H

#include "daemon/server/server.h"

/* The caller has set the first five fields and zeroed the rest. On return the outcome says why it ended. */
int server_run(struct server *server);

#endif
