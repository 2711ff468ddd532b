/* The operations of the protocol, which docs/protocol.md describes, and who may ask for each. */
#ifndef DAEMON_SERVER_DISPATCH_H
#define DAEMON_SERVER_DISPATCH_H

#include "daemon/server/connection.h"

/* Checks the version, the operation and the peer's role, and runs the handler. */
void request_dispatch(struct connection *connection, const struct proto_message *message);

#endif
