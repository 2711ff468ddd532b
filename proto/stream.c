#include "proto/stream.h"

#include <endian.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define READ_SIZE 4096
#define ZONE_SIZE 1024
#define KEPT_CAPACITY (128u << 10) /* an empty buffer that is larger is freed */

union control {
    struct cmsghdr header;
    char space[CMSG_SPACE(PROTO_MAX_DESCRIPTORS * sizeof(int))];
};

void proto_descriptors_close(struct proto_descriptors *descriptors)
{
    while (descriptors->count > 0) {
        int number = descriptors->numbers[--descriptors->count];

        if (number >= 0)
            close(number);
    }
}

void proto_stream_close(struct proto_stream *stream)
{
    if (stream->socket >= 0)
        close(stream->socket);
    if (stream->zone)
        msgpack_zone_free(stream->zone);
    free(stream->input);
    proto_builder_free(&stream->output);
    proto_descriptors_close(&stream->to_send);
    *stream = proto_stream_over(-1, 0);
}

/* The buffer grows with the bytes that have come, not with the length that a frame claims. */
static int make_room(struct proto_stream *stream)
{
    size_t held = stream->input_end - stream->input_start;
    size_t capacity = stream->input_capacity;

    if (held > 0)
        memmove(stream->input, stream->input + stream->input_start, held);
    stream->input_start = 0;
    stream->input_end = held;
    if (capacity == 0 || (held == 0 && capacity > KEPT_CAPACITY))
        capacity = READ_SIZE;
    else if (capacity - held < READ_SIZE / 2)
        capacity *= 2;

    char *input = capacity == stream->input_capacity ? stream->input : realloc(stream->input, capacity);

    if (!input)
        return -ENOMEM;
    stream->input = input;
    stream->input_capacity = capacity;
    return 0;
}

static int take_descriptors(struct msghdr *header, struct proto_descriptors *received)
{
    for (struct cmsghdr *part = CMSG_FIRSTHDR(header); part; part = CMSG_NXTHDR(header, part)) {
        size_t count = part->cmsg_type == SCM_RIGHTS ? (part->cmsg_len - CMSG_LEN(0)) / sizeof(int) : 0;

        for (size_t i = 0; i < count; i++) {
            int number;

            memcpy(&number, CMSG_DATA(part) + i * sizeof(int), sizeof(int));
            if (received->count < PROTO_MAX_DESCRIPTORS)
                received->numbers[received->count++] = number;
            else
                close(number);
        }
    }
    return header->msg_flags & MSG_CTRUNC ? -EMFILE : 0;
}

static int socket_error(void)
{
    if (errno == EINTR)
        return -EAGAIN;
    return errno == EPIPE || errno == ENOTCONN ? -ECONNRESET : -errno;
}

int proto_receive(struct proto_stream *stream, struct proto_descriptors *received)
{
    int error = make_room(stream);

    if (error < 0)
        return error;

    union control control;
    struct iovec space = {stream->input + stream->input_end, stream->input_capacity - stream->input_end};
    struct msghdr header = {.msg_iov = &space, .msg_iovlen = 1};

    if (received) {
        header.msg_control = &control;
        header.msg_controllen = sizeof(control);
    }

    ssize_t count = recvmsg(stream->socket, &header, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);

    if (count <= 0)
        return count == 0 ? -ECONNRESET : socket_error();
    stream->input_end += (size_t)count;
    return received ? take_descriptors(&header, received) : 0;
}

int proto_next(struct proto_stream *stream, struct proto_message *out)
{
    size_t held = stream->input_end - stream->input_start;
    uint32_t length;

    if (held < PROTO_LENGTH_SIZE)
        return 0;

    const char *frame = stream->input + stream->input_start;

    memcpy(&length, frame, sizeof(length));
    length = le32toh(length);
    if (length > stream->limit) {
        stream->problem = stream->limit == PROTO_MAX_REQUEST ? "the message is over the limit of 64 KiB"
                                                             : "the message is over the limit of 32 MiB";
        return -EMSGSIZE;
    }
    if (held - PROTO_LENGTH_SIZE < length)
        return 0;
    if (stream->zone)
        msgpack_zone_clear(stream->zone);
    else
        stream->zone = msgpack_zone_new(ZONE_SIZE);
    stream->problem = "there is no memory for the message";
    stream->input_start += PROTO_LENGTH_SIZE + (size_t)length;

    int error = stream->zone
                    ? proto_parse(frame + PROTO_LENGTH_SIZE, length, stream->zone, out, &stream->problem)
                    : -ENOMEM;

    return error < 0 ? error : 1;
}

static ssize_t send_some(struct proto_stream *stream)
{
    union control control;
    struct iovec bytes = {stream->output.data + stream->output_sent, proto_unsent(stream)};
    struct msghdr header = {.msg_iov = &bytes, .msg_iovlen = 1};
    size_t size = stream->to_send.count * sizeof(int);

    if (size > 0) {
        memset(&control, 0, sizeof(control));
        control.header.cmsg_len = CMSG_LEN(size);
        control.header.cmsg_level = SOL_SOCKET;
        control.header.cmsg_type = SCM_RIGHTS;
        memcpy(CMSG_DATA(&control.header), stream->to_send.numbers, size);
        header.msg_control = &control;
        header.msg_controllen = CMSG_SPACE(size);
    }
    return sendmsg(stream->socket, &header, MSG_DONTWAIT | MSG_NOSIGNAL);
}

int proto_flush(struct proto_stream *stream)
{
    struct proto_builder *output = &stream->output;
    ssize_t count = proto_unsent(stream) > 0 ? send_some(stream) : 0;

    if (count < 0)
        return socket_error();
    if (count > 0)
        proto_descriptors_close(&stream->to_send);
    stream->output_sent += (size_t)count;
    /* Moving what is left once half has gone keeps both the buffer and the copying in proportion. */
    if (stream->output_sent > 0 && stream->output_sent >= proto_unsent(stream)) {
        memmove(output->data, output->data + stream->output_sent, proto_unsent(stream));
        output->size -= stream->output_sent;
        stream->output_sent = 0;
    }
    if (output->size == 0 && output->capacity > KEPT_CAPACITY)
        proto_builder_free(output);
    return output->size > 0 ? -EAGAIN : 0;
}
