/* The subscribers' side of the journals: which connection reads each, and the pull that waits on it. */
#ifndef DAEMON_SERVER_HANDLERS_SUBSCRIBERS_H
#define DAEMON_SERVER_HANDLERS_SUBSCRIBERS_H

#include "daemon/server/server.h"

/* Answers the requests that can be answered, and ends the subscriptions whose subscriber has gone. */
void subscribers_serve(struct server *server);

/* For a server that is ending. The journals stay. */
void subscribers_let_go(struct server *server);

#endif
