/* The subscribers' side of the journals: which connection reads each, and the pull that waits on it. */
#ifndef DAEMON_SERVER_SUBSCRIBERS_H
#define DAEMON_SERVER_SUBSCRIBERS_H

#include <stdint.h>

struct server;

struct subscriber {
    struct connection *connection; /* NULL until it has come back after a restart */
    enum {
        AWAITS_NOTHING,
        AWAITS_START,
        AWAITS_EVENTS
    } awaits;
    uint64_t request_id;
    uint64_t lost; /* these two as the subscriber knows them */
    uint64_t gaps;
};

/* Answers the requests that can be answered, and ends the subscriptions whose subscriber has gone. */
void subscribers_serve(struct server *server);

/* For a server that is ending. The journals stay. */
void subscribers_let_go(struct server *server);

#endif
