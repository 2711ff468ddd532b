/*
 * A client can truncate memory that it shares with the daemon, whose next touch of it then raises SIGBUS. The
 * handler puts a page of zeros there and lets the daemon carry on, until its checks find out whose memory it
 * was.
 */
#ifndef DAEMON_SYSTEM_BUS_ERRORS_H
#define DAEMON_SYSTEM_BUS_ERRORS_H

#include <stdbool.h>
#include <stddef.h>

/* Installs the handler, and forgets the errors so far. */
void bus_errors_watch(const void *arena, size_t size);

bool bus_errors_hit_arena(void);

#endif
