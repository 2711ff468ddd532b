/*
 * One peer's connection. What it can cost is bounded: while it has too many requests outstanding or too much
 * unread output, the daemon stops reading from it.
 */
#ifndef DAEMON_SERVER_CONNECTION_H
#define DAEMON_SERVER_CONNECTION_H

#include "daemon/server/access.h"
#include "daemon/server/server.h"
#include "proto/stream.h"

struct connection {
    uv_poll_t poll;
    TAILQ_ENTRY(connection) in_list;
    TAILQ_ENTRY(connection) unflushed_link;
    struct server *server;
    struct proto_stream stream;
    uint64_t reply_id; /* of the reply being built */
    int events;
    unsigned holds; /* one while its handle is open, and one for each request whose answer comes later */
    bool unflushed;
    bool throttled;
    bool closed;
    enum role role;
    struct ucred peer;
    uint32_t client_number;
    uint64_t client_secret; /* 0 until it attaches */
};

/* Both take the descriptor. */
void connection_open(struct server *server, int descriptor);
void connection_refuse(struct server *server, int descriptor, const char *why);

/* Sends what the socket takes of the replies so far, and closes it. */
void connection_close(struct connection *connection);

/* Tells a peer with no role that it is not admitted, and closes its connection. */
void connection_refuse_stranger(struct connection *connection, uint64_t id);

/* Keeps the structure, though not the socket, until the matching connection_let_go(). */
struct connection *connection_hold(struct connection *connection);
void connection_let_go(struct connection *connection);

/* NULL unless it is open and has attached. */
struct client *connection_client(const struct connection *connection);

/* As server_end(). `requester`, which may be NULL, is kept open for a reply from whatever runs next. */
void connection_end_server(struct server *server, enum stop_kind kind, struct connection *requester,
                           uint64_t id);

/* Sends this turn's replies. Returns whether another turn is needed before sleeping. */
bool connections_flush(struct server *server);
void connections_close_all(struct server *server);

/* The connection must be open. */
struct proto_builder *reply_begin(struct connection *connection, uint64_t id);
void reply_send(struct connection *connection);
/* Takes the descriptors, of which any may be -1 for a failure to get it. */
void reply_send_descriptors(struct connection *connection, const struct proto_descriptors *descriptors);
/* Does nothing on a closed connection. */
void reply_error(struct connection *connection, uint64_t id, int error, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

/* A reply without a server. `text` is used only if `error` is negative. */
void reply_once(struct requester requester, int error, const char *text);

#endif
