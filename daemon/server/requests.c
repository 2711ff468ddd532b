#include "daemon/server/requests.h"

#include <errno.h>
#include <inttypes.h>

#include "proto/units.h"

#define OPERATION_SIZE 32

struct operation {
    const char *name;
    request_handler *handle;
    enum role role;
    enum {
        ANYONE,
        A_CLIENT,
        A_WRITER
    } needs; /* attached on this connection */
};

/* The frequent ones first. */
// clang-format off
static const struct operation operations[] = {
    {"doorbell", handle_doorbell, ROLE_READER, ANYONE},
    {"find", handle_find, ROLE_READER, A_CLIENT},
    {"allocate", handle_allocate, ROLE_WRITER, A_WRITER},
    {"room", handle_room, ROLE_WRITER, A_WRITER},
    {"remove", handle_remove, ROLE_WRITER, A_WRITER},
    {"sync", handle_sync, ROLE_WRITER, A_WRITER},
    {"events", handle_events, ROLE_READER, ANYONE},
    {"keys", handle_keys, ROLE_READER, ANYONE},
    {"attach", handle_attach, ROLE_READER, ANYONE},
    {"ping", handle_ping, ROLE_READER, ANYONE},
    {"stats", handle_stats, ROLE_READER, ANYONE},
    {"pools", handle_pools, ROLE_READER, ANYONE},
    {"clients", handle_clients, ROLE_ADMIN, ANYONE},
    {"pool-add", handle_pool_add, ROLE_ADMIN, ANYONE},
    {"check", handle_check, ROLE_ADMIN, ANYONE},
    {"dump", handle_dump, ROLE_ADMIN, ANYONE},
    {"upgrade", handle_upgrade, ROLE_ADMIN, ANYONE},
    {"stop", handle_stop, ROLE_ADMIN, ANYONE},
    {"join", handle_join, ROLE_READER, ANYONE},
    {"subscribe", handle_subscribe, ROLE_READER, ANYONE},
    {"flush", handle_flush, ROLE_WRITER, ANYONE},
    {"pool-set", handle_pool_set, ROLE_ADMIN, ANYONE},
    {"pool-delete", handle_pool_delete, ROLE_ADMIN, ANYONE},
    {"metrics", handle_metrics, ROLE_READER, ANYONE},
    {"explain", handle_explain, ROLE_READER, ANYONE},
    {"host", handle_host, ROLE_READER, ANYONE},
};
// clang-format on

static bool check_field(const struct request *request, const char *field, int error, const char *kind)
{
    if (error == -ENOENT)
        request_fail(request, -EINVAL, "the request has no \"%s\"", field);
    else if (error < 0)
        request_fail(request, error, "\"%s\" must be %s", field, kind);
    return error == 0;
}

bool request_number(const struct request *request, const char *field, uint64_t *out)
{
    return check_field(request, field, proto_get_uint(request->message, field, out),
                       "a whole number, 0 or more");
}

bool request_key(const struct request *request, const char *field, const char **data, uint32_t *size)
{
    int error = proto_get_bytes(request->message, field, data, size);

    if (error == 0 && (*size == 0 || *size > MAX_KEY_SIZE))
        error = *size == 0 ? -EINVAL : -E2BIG;
    return check_field(request, field, error, "1 to 255 bytes");
}

bool request_text(const struct request *request, const char *field, char *out, size_t capacity)
{
    int error = proto_get_text(request->message, field, out, capacity);

    if (error != -E2BIG)
        return check_field(request, field, error, "text");
    request_fail(request, -EINVAL, "\"%s\" is longer than %zu bytes", field, capacity - 1);
    return false;
}

bool request_has(const struct request *request, const char *field)
{
    return proto_field(request->message, field) != NULL;
}

bool request_flag(const struct request *request, const char *field, bool *out)
{
    return !request_has(request, field) ||
           check_field(request, field, proto_get_bool(request->message, field, out), "true or false");
}

void request_refuse_stranger(struct connection *connection, uint64_t id)
{
    cache_count(connection->server->cache, COUNTER_clients_refused);
    reply_error(connection, id, -EACCES,
                "the daemon does not admit user %u; see its options reader-users and writer-users",
                connection->peer.uid);
    connection_close(connection);
}

static bool check_version(const struct request *request)
{
    uint64_t version;

    if (!request_number(request, "v", &version))
        return false;
    if (version != PROTO_VERSION)
        request_fail(request, -EPROTONOSUPPORT,
                     "the request has protocol version %" PRIu64 ", and hcd " HCD_VERSION
                     " speaks version %d",
                     version, PROTO_VERSION);
    return version == PROTO_VERSION;
}

static const struct operation *find_operation(const struct request *request)
{
    char name[OPERATION_SIZE];
    char shown[PROTO_ESCAPED_SIZE(OPERATION_SIZE)];

    if (!request_text(request, "op", name, sizeof(name)))
        return NULL;
    for (size_t i = 0; i < sizeof(operations) / sizeof(operations[0]); i++) {
        if (strcmp(name, operations[i].name) == 0)
            return &operations[i];
    }
    request_fail(request, -EOPNOTSUPP, "hcd " HCD_VERSION " has no operation \"%s\"",
                 proto_escape(name, strlen(name), shown, sizeof(shown)));
    return NULL;
}

static bool is_allowed(const struct request *request, const struct operation *operation)
{
    if (request->connection->role < operation->role)
        request_fail(request, -EACCES, "\"%s\" is for %s, and user %u is not one", operation->name,
                     operation->role == ROLE_ADMIN ? "admins" : "writers", request->connection->peer.uid);
    else if (operation->needs != ANYONE && !request->client)
        request_fail(request, -ENOTCONN, "\"%s\" needs an attached client", operation->name);
    else if (operation->needs == A_WRITER && !request->client->writer)
        request_fail(request, -EROFS, "\"%s\" needs a client that has attached as a writer", operation->name);
    else
        return true;
    return false;
}

void request_dispatch(struct connection *connection, const struct proto_message *message)
{
    struct server *server = connection->server;
    struct request request = {connection, server,      server->cache,
                              message,    PROTO_NO_ID, connection_client(connection)};

    if (request_has(&request, "id") && !request_number(&request, "id", &request.id))
        return;
    if (connection->role == ROLE_NONE) {
        request_refuse_stranger(connection, request.id);
        return;
    }

    const struct operation *operation = check_version(&request) ? find_operation(&request) : NULL;

    if (operation && is_allowed(&request, operation))
        operation->handle(&request);
}
