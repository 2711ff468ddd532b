/* A client's statistics, which it keeps in its segment for the daemon to add up. */
#ifndef CLIENT_SESSION_COUNTERS_H
#define CLIENT_SESSION_COUNTERS_H

#include "client/session/session.h"

/* Adds one. Threads use different copies of the counters, so that they seldom share a cache line. */
void session_count(struct session *session, enum client_counter counter);

#endif
