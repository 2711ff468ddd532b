#include "client/connection/channel.h"

#include <pthread.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define PING_ID 2
#define RETRY_MICROSECONDS 5000

void channel_initialise(struct channel *channel, const hc_client *client)
{
    channel->stream = proto_stream_over(-1, 0);
    channel->owner = getpid();
    channel->timeout_ms = atomic_load_explicit(&client->timeout_ms, memory_order_relaxed);
    memcpy(channel->path, client->socket_path, sizeof(channel->path));
}

bool channel_is_inherited(const struct channel *channel)
{
    return channel->owner != getpid();
}

void channel_hang_up(struct channel *channel)
{
    int cancel_state;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    if (channel_is_connected(channel) && !channel_is_inherited(channel))
        shutdown(channel->stream.socket, SHUT_RDWR);
    proto_stream_close(&channel->stream);
    pthread_setcancelstate(cancel_state, NULL);
}

/* Halfway to the deadline it pings, and any answer puts the deadline off. */
static int await_reply(struct channel *channel, int64_t *deadline, struct proto_message *reply)
{
    int64_t half = (int64_t)channel->timeout_ms * 500000;
    uint64_t id = PING_ID;
    int error = 0;

    while (error == 0 && id == PING_ID) {
        error = proto_call(&channel->stream, *deadline - half, reply);
        if (error == -ETIMEDOUT) {
            proto_begin_request(&channel->stream.output, PING_ID, "ping");
            error = proto_finish(&channel->stream.output);
            if (error == 0)
                error = proto_call(&channel->stream, *deadline, reply);
        }
        if (error == 0) {
            *deadline = proto_deadline(channel->timeout_ms);
            error = proto_get_uint(reply, "id", &id) < 0 ? -EBADMSG : 0;
        }
    }
    return error;
}

static int ask_until_answered(struct channel *channel, request_writer *write, const void *context,
                              struct proto_message *reply)
{
    for (int64_t deadline = proto_deadline(channel->timeout_ms); proto_now() < deadline;) {
        int error =
            channel_is_connected(channel) ? 0 : proto_connect(channel->path, deadline, &channel->stream);

        if (error == 0) {
            write(&channel->stream.output, context);
            error = proto_finish(&channel->stream.output);
        }
        if (error == 0)
            error = await_reply(channel, &deadline, reply);
        if (error == 0)
            return proto_reply_error(reply, NULL, 0);
        channel_hang_up(channel);
        if (error != -ECONNRESET && error != -ECONNREFUSED)
            return error;
        usleep(RETRY_MICROSECONDS);
    }
    return -ETIMEDOUT;
}

int channel_ask(struct channel *channel, request_writer *write, const void *context,
                struct proto_message *reply)
{
    int cancel_state;

    if (channel_is_inherited(channel))
        return -ESTALE;
    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);

    int error = ask_until_answered(channel, write, context, reply);

    pthread_setcancelstate(cancel_state, NULL);
    return error;
}
