#include "tests/failures/peer.h"

#include <endian.h>
#include <errno.h>
#include <sys/socket.h>

#include "shm/layout.h"

int peer_connect(struct peer *peer, const struct testbed *bed)
{
    *peer = (struct peer){.stream = proto_stream_over(-1, 0)};
    return proto_connect(bed->socket, proto_deadline(PEER_PATIENCE_MS), &peer->stream);
}

void peer_close(struct peer *peer)
{
    proto_descriptors_close(&peer->files);
    proto_stream_close(&peer->stream);
}

int peer_receive(struct peer *peer)
{
    int64_t deadline = proto_deadline(PEER_PATIENCE_MS);
    int result;

    peer->error_text[0] = '\0';
    while ((result = proto_next(&peer->stream, &peer->reply)) == 0) {
        result = proto_await(peer->stream.socket, proto_flush(&peer->stream) == -EAGAIN, deadline);
        if (result == 0)
            result = proto_receive(&peer->stream, &peer->files);
        if (result < 0 && result != -EAGAIN)
            return result;
    }
    return result < 0 ? result : proto_reply_error(&peer->reply, peer->error_text, sizeof(peer->error_text));
}

struct proto_builder *peer_begin(struct peer *peer, const char *operation)
{
    proto_begin_request(&peer->stream.output, 1, operation);
    return &peer->stream.output;
}

int peer_call(struct peer *peer)
{
    int error = proto_finish(&peer->stream.output);

    return error < 0 ? error : peer_receive(peer);
}

int peer_ask(struct peer *peer, const char *operation)
{
    peer_begin(peer, operation);
    return peer_call(peer);
}

int peer_attach(struct peer *peer, bool writer)
{
    struct proto_builder *request = peer_begin(peer, "attach");

    proto_put_uint(request, "layout", LAYOUT_VERSION);
    proto_put_bool(request, "writer", writer);
    return peer_call(peer);
}

int peer_file(const struct peer *peer, const char *field)
{
    uint64_t index = 0;

    return proto_get_uint(&peer->reply, field, &index) == 0 && index < peer->files.count
               ? peer->files.numbers[index]
               : -1;
}

int peer_send(struct peer *peer, const void *bytes, size_t size)
{
    int64_t deadline = proto_deadline(PEER_PATIENCE_MS);

    for (size_t sent = 0; sent < size;) {
        ssize_t count = send(peer->stream.socket, (const char *)bytes + sent, size - sent, MSG_NOSIGNAL);

        if (count >= 0)
            sent += (size_t)count;
        else if (errno != EAGAIN)
            return -ECONNRESET;
        else if (proto_await(peer->stream.socket, true, deadline) < 0)
            return -ETIMEDOUT;
    }
    return 0;
}

int peer_send_frame(struct peer *peer, const void *bytes, uint32_t size)
{
    uint32_t length = htole32(size);
    int error = peer_send(peer, &length, sizeof(length));

    return error < 0 ? error : peer_send(peer, bytes, size);
}
