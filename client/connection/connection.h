/*
 * The connection to the daemon, which all of a process's threads share. Every request may be sent twice, so a
 * daemon that restarts simply gets the outstanding ones again.
 */
#ifndef CLIENT_CONNECTION_CONNECTION_H
#define CLIENT_CONNECTION_CONNECTION_H

#include "client/connection/request.h"
#include "client/session/client.h"

/* What a call does when it needs the daemon and none is running. */
enum patience {
    WAIT_FOR_DAEMON,    /* up to the timeout, even if none is running */
    ONLY_IF_DAEMON_RUNS /* lookups: a miss now is better than a miss later */
};

/* One call of the public interface. All of its waits share one deadline. */
struct call {
    hc_client *client;
    enum patience patience;
    int64_t deadline; /* on CLOCK_MONOTONIC; 0 until the call first has to wait */
};

/* Attaches anew unless another thread has replaced `stale` (which may be NULL) already. */
int call_renew_session(struct call *call, const struct session *stale);

/* Returns a session that was current a moment ago. */
static inline int call_session(struct call *call, struct session **out)
{
    struct session *session = client_session(call->client);

    while (unlikely(!session || !session_is_current(session))) {
        int error = call_renew_session(call, session);

        if (error < 0)
            return error;
        session = client_session(call->client);
    }
    *out = session;
    return 0;
}

/* Sends the requests together, and returns when each has its result. */
void connection_ask(struct call *call, struct session *session, struct request *requests, size_t count);

static inline int connection_ask_one(struct call *call, struct session *session, struct request request)
{
    connection_ask(call, session, &request, 1);
    return request.result;
}

/* Wakes the daemon if that can be done without waiting. */
void connection_ring_doorbell(hc_client *client);

/* The first attach, tried once. `reason` (OPEN_REASON_SIZE) explains a failure. */
int connection_open(struct call *call, char *reason);
void connection_close(hc_client *client);

#endif
