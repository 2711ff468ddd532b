/*
 * The daemon's side of the memcached protocol: it owns the listening socket and keeps a front end running.
 *
 * The front end is a child process, so that a parser which faces the network shares neither the daemon's
 * address space nor its loop. An upgrade keeps the socket and the children. The new daemon starts a front end
 * of its own binary and tells the old ones to retire: they serve their connections until the peers close
 * them. A thread reaps them all; it sleeps until SIGCHLD and touches nothing of the cache.
 */
#ifndef DAEMON_MEMCACHED_SUPERVISOR_H
#define DAEMON_MEMCACHED_SUPERVISOR_H

#include "daemon/memcached/children.h"

/* Each logs the cause of a failure. All do nothing without --memcached-listen. */
int supervisor_check_options(const struct options *options);
/* In an upgrade's checker: whether a changed address can be bound. */
int supervisor_check_upgrade(const struct options *options);

/*
 * Binds the socket or takes it over. It must come before any thread starts: it blocks SIGCHLD for them all.
 */
int supervisor_open(struct supervisor *supervisor, const struct options *options, bool taking_over);
/* Once the cache has started. It may be repeated. */
void supervisor_start(struct supervisor *supervisor);
/* Before the exec of an upgrade. If that fails, supervisor_start() undoes this. */
void supervisor_hand_over(struct supervisor *supervisor);
/* Ends every front end, and closes the socket. It may be repeated. */
void supervisor_close(struct supervisor *supervisor);

#endif
