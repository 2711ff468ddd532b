/* The waiting side of the protocol. Deadlines are nanoseconds on CLOCK_MONOTONIC. */
#ifndef PROTO_CALL_H
#define PROTO_CALL_H

#include "proto/stream.h"

int64_t proto_now(void);

static inline int64_t proto_deadline(uint64_t milliseconds)
{
    return proto_now() + (int64_t)milliseconds * 1000000;
}

/* -ECONNREFUSED if nobody listens there, whether or not the path exists. */
int proto_connect(const char *path, int64_t deadline, struct proto_stream *out);

/* Waits until the socket can be read, or written if `to_write`, or a signal comes. -ETIMEDOUT. */
int proto_await(int socket, bool to_write, int64_t deadline);

/* Sends what has been built, and waits for the next message. */
int proto_call(struct proto_stream *stream, int64_t deadline, struct proto_message *reply);

#endif
