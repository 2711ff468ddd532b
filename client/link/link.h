/*
 * The link to the daemon: one connection, which all of a process's threads share. Every request may be sent
 * twice, so a daemon that restarts simply gets the outstanding ones again.
 */
#ifndef CLIENT_LINK_LINK_H
#define CLIENT_LINK_LINK_H

#include "client/client.h"
#include "client/link/request.h"

/* Sends the requests together, and returns when each has its result. */
void link_ask(struct call *call, struct session *session, struct request *requests, size_t count);

static inline int link_ask_one(struct call *call, struct session *session, struct request request)
{
    link_ask(call, session, &request, 1);
    return request.result;
}

/* Wakes the daemon if that can be done without waiting. */
void link_ring_doorbell(hc_client *client);

/* The first attach, tried once. `reason` (LINK_REASON_SIZE) explains a failure. */
#define LINK_REASON_SIZE 320
int link_open(struct call *call, char *reason);
void link_close(hc_client *client);

#endif
