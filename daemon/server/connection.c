#include "daemon/server/connection.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdlib.h>
#include <unistd.h>

#include "daemon/alloc/reports.h"
#include "daemon/system/log.h"

#define MAX_OUTSTANDING 1024
#define MAX_UNSENT (256u << 10)
#define MAX_STRANGERS 16
#define ADMIN_DESCRIPTORS 12
/* Beyond one for each client: for tools, and for clients that are reconnecting. */
#define SPARE_CONNECTIONS 256
#define ERROR_TEXT_SIZE 1400

static void on_socket(uv_poll_t *poll, int status, int events);

struct connection *connection_hold(struct connection *connection)
{
    connection->holds++;
    return connection;
}

static void flush_later(struct connection *connection)
{
    if (!connection->unflushed && !connection->closed)
        TAILQ_INSERT_TAIL(&connection->server->unflushed, connection, unflushed_link);
    connection->unflushed = !connection->closed;
}

void connection_let_go(struct connection *connection)
{
    if (--connection->holds > 0) {
        if (connection->throttled)
            flush_later(connection);
        return;
    }
    proto_stream_close(&connection->stream);
    free(connection);
}

static void on_closed(uv_handle_t *handle)
{
    connection_let_go((struct connection *)handle);
}

struct client *connection_client(const struct connection *connection)
{
    if (connection->closed)
        return NULL;
    return registry_find(&connection->server->cache->store.registry, connection->client_number,
                         connection->client_secret);
}

void connection_close(struct connection *connection)
{
    struct server *server = connection->server;
    struct client *client = connection_client(connection);

    if (connection->closed)
        return;
    proto_flush(&connection->stream);
    connection->closed = true;
    if (connection->unflushed)
        TAILQ_REMOVE(&server->unflushed, connection, unflushed_link);
    connection->unflushed = false;
    TAILQ_REMOVE(&server->connections, connection, in_list);
    server->connection_count--;
    server->stranger_count -= connection->role == ROLE_NONE;
    uv_close((uv_handle_t *)&connection->poll, on_closed);
    close(connection->stream.socket);
    connection->stream.socket = -1;
    proto_descriptors_close(&connection->stream.to_send);
    if (client && !server->ending)
        reports_suspect_death(&server->cache->tiers, client);
}

static bool is_over_limits(const struct connection *connection)
{
    return connection->holds > MAX_OUTSTANDING || proto_unsent(&connection->stream) > MAX_UNSENT;
}

static void serve_buffered(struct connection *connection)
{
    struct proto_message message;
    int result = 1;

    while (result > 0 && !connection->closed && !connection->server->ending && !is_over_limits(connection)) {
        result = proto_next(&connection->stream, &message);
        if (result > 0)
            connection->server->on_request(connection, &message);
    }
    if (result < 0) {
        log_debug("dropping the connection of pid %d: %s", connection->peer.pid, connection->stream.problem);
        store_count(&connection->server->cache->store, COUNTER_protocol_errors);
        reply_error(connection, PROTO_NO_ID, result, "%s", connection->stream.problem);
        connection_close(connection);
    }
    /* A parsed message can be 24 times the size of its bytes, which an idle connection must not keep. */
    if (connection->stream.zone)
        msgpack_zone_clear(connection->stream.zone);
    connection->throttled = result > 0;
    if (connection->throttled)
        flush_later(connection);
}

static void on_socket(uv_poll_t *poll, int status, int events)
{
    struct connection *connection = (struct connection *)poll;
    bool reading = (events & UV_READABLE) && !connection->throttled;
    int error = status < 0 ? status : reading ? proto_receive(&connection->stream, NULL) : -EAGAIN;

    if (events & UV_WRITABLE)
        flush_later(connection);
    if (error == 0) {
        store_read_clocks(&connection->server->cache->store);
        serve_buffered(connection);
    } else if (error != -EAGAIN) {
        connection_close(connection);
    }
}

static void watch(struct connection *connection)
{
    int events =
        (connection->throttled ? 0 : UV_READABLE) | (proto_unsent(&connection->stream) > 0 ? UV_WRITABLE : 0);

    if (events != connection->events)
        uv_poll_start(&connection->poll, events, on_socket);
    connection->events = events;
}

static void flush(struct connection *connection)
{
    int error = proto_flush(&connection->stream);

    if (error < 0 && error != -EAGAIN) {
        connection_close(connection);
        return;
    }
    if (connection->throttled && !is_over_limits(connection) && !connection->server->ending)
        serve_buffered(connection);
    if (!connection->closed)
        watch(connection);
}

bool connections_flush(struct server *server)
{
    /* A connection that is served again joins the end of the list, and waits for the next turn. */
    for (uint32_t left = server->connection_count; left > 0 && !TAILQ_EMPTY(&server->unflushed); left--) {
        struct connection *connection = TAILQ_FIRST(&server->unflushed);

        TAILQ_REMOVE(&server->unflushed, connection, unflushed_link);
        connection->unflushed = false;
        flush(connection);
    }
    return !TAILQ_EMPTY(&server->unflushed);
}

void connections_close_all(struct server *server)
{
    while (!TAILQ_EMPTY(&server->connections))
        connection_close(TAILQ_FIRST(&server->connections));
}

void connection_refuse(struct server *server, int descriptor, const char *why)
{
    store_count(&server->cache->store, COUNTER_clients_refused);
    reply_once((struct requester){descriptor, PROTO_NO_ID}, -EUSERS, why);
    close(descriptor);
}

void connection_refuse_stranger(struct connection *connection, uint64_t id)
{
    store_count(&connection->server->cache->store, COUNTER_clients_refused);
    reply_error(connection, id, -EACCES,
                "the daemon does not admit user %u; see its options reader-users and writer-users",
                connection->peer.uid);
    connection_close(connection);
}

/* Strangers are told that they are refused, but cannot crowd anyone out by staying connected. */
static void drop_oldest_stranger(struct server *server)
{
    struct connection *connection = TAILQ_FIRST(&server->connections);

    while (connection->role != ROLE_NONE)
        connection = TAILQ_NEXT(connection, in_list);
    connection_refuse_stranger(connection, PROTO_NO_ID);
}

/*
 * The last connections and descriptors are for admins, so that nobody else can lock them out. A new
 * descriptor has the lowest free number, so a high one shows that few are left.
 */
static bool has_room_for(const struct server *server, enum role role, int descriptor)
{
    if (role == ROLE_ADMIN)
        return server->connection_count < server->client_limit + 2 * SPARE_CONNECTIONS;
    return server->connection_count < server->client_limit + SPARE_CONNECTIONS &&
           (uint64_t)descriptor + ADMIN_DESCRIPTORS < server->descriptor_limit;
}

void connection_open(struct server *server, int descriptor)
{
    struct ucred peer = {0};
    enum role role = access_role(server->instance->options, descriptor, &peer);
    struct connection *connection =
        has_room_for(server, role, descriptor) ? calloc(1, sizeof(*connection)) : NULL;

    if (!connection || uv_poll_init(&server->loop, &connection->poll, descriptor) < 0) {
        free(connection);
        connection_refuse(server, descriptor, "the daemon has all the connections that it can take");
        return;
    }
    connection->server = server;
    connection->stream = proto_stream_over(descriptor, PROTO_MAX_REQUEST);
    connection->holds = 1;
    connection->role = role;
    connection->peer = peer;
    TAILQ_INSERT_TAIL(&server->connections, connection, in_list);
    server->connection_count++;
    watch(connection);
    if (role == ROLE_NONE && ++server->stranger_count > MAX_STRANGERS)
        drop_oldest_stranger(server);
}

static int duplicate_socket(struct connection *connection)
{
    proto_flush(&connection->stream);
    return fcntl(connection->stream.socket, F_DUPFD_CLOEXEC, 0);
}

struct proto_builder *reply_begin(struct connection *connection, uint64_t id)
{
    connection->reply_id = id;
    proto_begin_reply(&connection->stream.output, id);
    return &connection->stream.output;
}

static int put_error(struct proto_builder *output, uint64_t id, int error, const char *text)
{
    proto_begin_reply(output, id);
    if (error < 0) {
        proto_put_uint(output, "error", (uint64_t)-error);
        proto_put_string(output, "message", text);
    }
    return proto_finish(output);
}

static void fail_to_reply(struct connection *connection, int error, const char *text)
{
    /* With no memory even for this, the peer must at least not wait for ever. */
    if (put_error(&connection->stream.output, connection->reply_id, error, text) < 0)
        shutdown(connection->stream.socket, SHUT_RDWR);
    flush_later(connection);
}

void reply_send(struct connection *connection)
{
    int error = proto_finish(&connection->stream.output);

    if (error < 0)
        fail_to_reply(connection, error,
                      "the reply is too large for the protocol, or for the daemon's memory");
    flush_later(connection);
}

void reply_send_descriptors(struct connection *connection, const struct proto_descriptors *descriptors)
{
    struct proto_builder *output = &connection->stream.output;
    bool complete = true;

    proto_descriptors_close(&connection->stream.to_send);
    connection->stream.to_send = *descriptors;
    for (unsigned i = 0; i < descriptors->count; i++)
        complete &= descriptors->numbers[i] >= 0;
    if (complete) {
        reply_send(connection);
        proto_flush(
            &connection->stream); /* so that a crowd of new clients does not hold four descriptors each */
        return;
    }
    proto_descriptors_close(&connection->stream.to_send);
    output->size = output->frame_start;
    fail_to_reply(connection, -EUSERS,
                  "the daemon has no file descriptors left; raise its limit on open files");
}

void reply_error(struct connection *connection, uint64_t id, int error, const char *format, ...)
{
    char text[ERROR_TEXT_SIZE];
    va_list arguments;

    if (connection->closed)
        return;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    connection->reply_id = id;
    fail_to_reply(connection, error, text);
}

void reply_once(struct requester requester, int error, const char *text)
{
    struct proto_stream stream = proto_stream_over(requester.descriptor, 0);

    if (put_error(&stream.output, requester.id, error, text) == 0)
        proto_flush(&stream);
    proto_builder_free(&stream.output);
}

void connection_end_server(struct server *server, enum stop_kind kind, struct connection *requester,
                           uint64_t id)
{
    if (!server->ending && requester && !requester->closed)
        server->outcome.requester = (struct requester){duplicate_socket(requester), id};
    server_end(server, kind);
}
