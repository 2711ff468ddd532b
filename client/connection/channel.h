/*
 * A channel is a separate connection to a client's daemon, for requests that take long and must not hold up
 * the shared one. It has one request outstanding at a time.
 */
#ifndef CLIENT_CONNECTION_CHANNEL_H
#define CLIENT_CONNECTION_CHANNEL_H

#include "client/session/client.h"
#include "proto/call.h"

#define CHANNEL_REQUEST_ID 1

struct channel {
    struct proto_stream stream;
    pid_t owner;
    unsigned timeout_ms;
    char path[sizeof(((hc_client *)0)->socket_path)];
};

/* Adds the request to the output, all but proto_finish(). */
typedef void request_writer(struct proto_builder *output, const void *context);

void channel_initialise(struct channel *channel, const hc_client *client);

static inline bool channel_is_connected(const struct channel *channel)
{
    return channel->stream.socket >= 0;
}

/* Whether this is a child of the process that made it. */
bool channel_is_inherited(const struct channel *channel);

/* The daemon sees the end, even if forked children have the socket too. */
void channel_hang_up(struct channel *channel);

/*
 * Returns the reply's error. Connects if need be, and asks again if the daemon restarts. -ETIMEDOUT means
 * that no daemon has shown life for the timeout, however long the request itself takes.
 */
int channel_ask(struct channel *channel, request_writer *write, const void *context,
                struct proto_message *reply);

#endif
