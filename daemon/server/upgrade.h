/*
 * The first half of a live upgrade: the installed binary is run to check itself, while the daemon goes on
 * serving.
 */
#ifndef DAEMON_SERVER_UPGRADE_H
#define DAEMON_SERVER_UPGRADE_H

#include "daemon/server/connection.h"

/*
 * If the check passes, the server ends with STOP_HAND_OVER. If not, `requester` (which may be NULL) hears
 * why.
 */
void upgrade_begin(struct server *server, struct connection *requester, uint64_t id);

/* For a server that is ending for another reason. */
void upgrade_abandon(struct server *server);

#endif
