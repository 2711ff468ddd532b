/* Listing keys and flushing them. The reader of a listing pulls each piece, so a slow one stalls nobody. */
#ifndef DAEMON_SERVER_HANDLERS_KEYS_H
#define DAEMON_SERVER_HANDLERS_KEYS_H

#include "daemon/server/server.h"

/*
 * Sends the pieces that are ready. Ends the listings whose reader has gone, or all if the server is ending.
 */
void listings_serve(struct server *server);

#endif
