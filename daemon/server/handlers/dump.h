/*
 * Streaming a dump to hcctl while the cache runs: flash first, then DRAM, so that a restore into a smaller
 * cache keeps the hottest items. The reader pulls each piece, so a slow one costs one piece of memory.
 */
#ifndef DAEMON_SERVER_HANDLERS_DUMP_H
#define DAEMON_SERVER_HANDLERS_DUMP_H

#include "daemon/server/server.h"

/* Ends the dump under way, if its reader has gone or the server is ending. */
void dump_drop_if_abandoned(struct server *server);

#endif
