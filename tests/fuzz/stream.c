/* Framing. However the bytes are cut into reads, the same messages and the same error come out. */
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "proto/stream.h"
#include "tests/fuzz/harness.h"

#define LARGEST_PIECE 2048 /* less than a socket takes, and than a stream reads at once */

struct outcome {
    uint64_t messages;
    uint64_t digest;
    int error;
};

static void take_messages(struct proto_stream *stream, struct outcome *outcome)
{
    struct proto_message message;

    while ((outcome->error = proto_next(stream, &message)) > 0) {
        uint64_t id = 0;

        proto_get_uint(&message, "id", &id);
        outcome->messages++;
        outcome->digest = outcome->digest * 31 + id + message.root.via.map.size;
    }
    require(outcome->error == 0 || stream->problem != NULL);
    require(stream->input_capacity <= (size_t)4 * PROTO_MAX_REQUEST);
}

static struct outcome deliver(const uint8_t *data, size_t size, size_t piece)
{
    struct outcome outcome = {0};
    int ends[2];

    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, ends) == 0);

    struct proto_stream stream = proto_stream_over(ends[0], PROTO_MAX_REQUEST);

    for (size_t sent = 0; sent < size && outcome.error == 0; sent += piece) {
        size_t step = size - sent < piece ? size - sent : piece;

        require(write(ends[1], data + sent, step) == (ssize_t)step);
        require(proto_receive(&stream, NULL) == 0);
        take_messages(&stream, &outcome);
    }
    close(ends[1]);
    require(proto_receive(&stream, NULL) == -ECONNRESET);
    proto_stream_close(&stream);
    return outcome;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct outcome large = deliver(data, size, LARGEST_PIECE);
    struct outcome small = deliver(data, size, 1 + size % 61);

    require(large.messages == small.messages && large.digest == small.digest && large.error == small.error);
    return 0;
}

void write_seeds(void)
{
    static const char padding[5000];
    struct proto_builder builder = {0};

    for (uint64_t id = 0; id < 4; id++) {
        proto_begin_request(&builder, id, "find");
        proto_put_binary(&builder, "key", padding, id == 3 ? sizeof(padding) : id);
        require(proto_finish(&builder) == 0);
        add_seed(builder.data, builder.size);
    }
    proto_builder_free(&builder);
}
