/* A peer that speaks the protocol by hand, to do what the library never would. Safe in a child. */
#ifndef TESTS_FAILURES_PEER_H
#define TESTS_FAILURES_PEER_H

#include "proto/call.h"
#include "tests/support/testbed.h"

#define PEER_PATIENCE_MS 30000

struct peer {
    struct proto_stream stream;
    struct proto_message reply;     /* the last one */
    struct proto_descriptors files; /* all that have come */
    char error_text[256];           /* of the last reply */
};

int peer_connect(struct peer *peer, const struct testbed *bed);
void peer_close(struct peer *peer);

/* Waits for a message, and returns its error; or -ECONNRESET if the daemon has hung up. */
int peer_receive(struct peer *peer);

/* The caller adds any fields, and then calls peer_call(). */
struct proto_builder *peer_begin(struct peer *peer, const char *operation);
int peer_call(struct peer *peer);
/* A request without fields. */
int peer_ask(struct peer *peer, const char *operation);

int peer_attach(struct peer *peer, bool writer);
/* The descriptor that the last reply names in `field`, or -1. The peer keeps it. */
int peer_file(const struct peer *peer, const char *field);

/* Sends bytes as they are. -ECONNRESET if the daemon hangs up first. */
int peer_send(struct peer *peer, const void *bytes, size_t size);
/* The same, after their length. */
int peer_send_frame(struct peer *peer, const void *bytes, uint32_t size);

#endif
