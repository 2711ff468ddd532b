#include "daemon/server/dispatch.h"

#include <errno.h>
#include <inttypes.h>

#include "daemon/server/handlers/handlers.h"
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
        connection_refuse_stranger(connection, request.id);
        return;
    }

    const struct operation *operation = check_version(&request) ? find_operation(&request) : NULL;

    if (operation && is_allowed(&request, operation))
        operation->handle(&request);
}
