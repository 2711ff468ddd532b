/* Connecting to the daemon and attaching to its arena. */
#ifndef CLIENT_CONNECTION_ATTACH_H
#define CLIENT_CONNECTION_ATTACH_H

#include "client/session/client.h"
#include "proto/stream.h"

struct attach {
    const hc_client *client;
    struct session *session; /* in: the one to resume, or NULL. out: the one in force, which may be new */
    int64_t deadline;
    struct proto_stream stream;
    char reason[OPEN_REASON_SIZE];
};

/*
 * One attempt. On success the stream is open. -ECONNREFUSED: no daemon runs. -ECONNRESET: one went away in
 * the middle, so another attempt may succeed at once.
 */
int attach_to_daemon(struct attach *attach);

#endif
