/* The listening socket. */
#ifndef DAEMON_SERVER_LISTENER_H
#define DAEMON_SERVER_LISTENER_H

/*
 * Binds the path but does not listen yet, so that clients are refused rather than kept waiting while the
 * cache starts. The caller holds the socket's lock. Returns the descriptor, or logs the cause of a failure.
 */
int listener_bind(const char *path);

#endif
