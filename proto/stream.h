/* Frames over a Unix socket. Nothing here waits or raises SIGPIPE. */
#ifndef PROTO_STREAM_H
#define PROTO_STREAM_H

#include "proto/message.h"

#define PROTO_MAX_DESCRIPTORS 8

struct proto_descriptors {
    int numbers[PROTO_MAX_DESCRIPTORS];
    unsigned count;
};

struct proto_stream {
    int socket;
    uint32_t limit; /* on a frame that comes in */
    char *input;
    size_t input_start;
    size_t input_end;
    size_t input_capacity;
    msgpack_zone *zone;
    const char *problem; /* why the input is bad */

    struct proto_builder output;
    size_t output_sent;
    struct proto_descriptors to_send; /* they go with the next bytes, and are then closed */
};

/* The stream owns the socket, which is non-blocking. */
static inline struct proto_stream proto_stream_over(int socket, uint32_t limit)
{
    return (struct proto_stream){.socket = socket, .limit = limit};
}

/* Leaves a stream over no socket, which can be closed again. */
void proto_stream_close(struct proto_stream *stream);

/*
 * Reads once, which ends the life of earlier messages. -EAGAIN: there was nothing. -ECONNRESET: the peer has
 * gone. Descriptors are added to `received`, or dropped if that is NULL; -EMFILE if they did not fit the
 * process.
 */
int proto_receive(struct proto_stream *stream, struct proto_descriptors *received);

/*
 * 1 with a message, which lasts until the next call; 0 if none is complete; or an error, with
 * stream->problem.
 */
int proto_next(struct proto_stream *stream, struct proto_message *out);

/* Sends what the socket takes. -EAGAIN: some is left. -ECONNRESET: the peer has gone. */
int proto_flush(struct proto_stream *stream);

static inline size_t proto_unsent(const struct proto_stream *stream)
{
    return stream->output.size - stream->output_sent;
}

void proto_descriptors_close(struct proto_descriptors *descriptors);

#endif
