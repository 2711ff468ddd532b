/* The operations of the protocol, which docs/protocol.md describes. */
#ifndef DAEMON_SERVER_REQUESTS_H
#define DAEMON_SERVER_REQUESTS_H

#include "daemon/server/connection.h"

/* Good only while its handler runs. */
struct request {
    struct connection *connection;
    struct server *server;
    struct cache *cache;
    const struct proto_message *message;
    uint64_t id;
    struct client *client; /* for the operations that need an attached one */
};

/* Checks the version, the operation and the peer's role, and runs the handler. */
void request_dispatch(struct connection *connection, const struct proto_message *message);

/* Tells a peer with no role that it is not admitted, and closes its connection. */
void request_refuse_stranger(struct connection *connection, uint64_t id);

/* Each of these returns false after replying with an error that names the field. */
bool request_number(const struct request *request, const char *field, uint64_t *out);
bool request_key(const struct request *request, const char *field, const char **data, uint32_t *size);
bool request_text(const struct request *request, const char *field, char *out, size_t capacity);

bool request_has(const struct request *request, const char *field);
bool request_flag(const struct request *request, const char *field,
                  bool *out); /* leaves `out` alone if absent */

#define request_fail(request, error, ...) \
    reply_error((request)->connection, (request)->id, (error), __VA_ARGS__)

static inline struct proto_builder *request_reply(const struct request *request)
{
    return reply_begin(request->connection, request->id);
}

typedef void request_handler(const struct request *request);

/* attach.c */
request_handler handle_attach, handle_join;
/* data.c */
request_handler handle_find, handle_allocate, handle_room, handle_remove, handle_sync, handle_doorbell;
/* control.c */
request_handler handle_ping, handle_check, handle_stop, handle_upgrade;
/* pools.c */
request_handler handle_pool_add, handle_pool_set, handle_pool_delete;
/* dump.c */
request_handler handle_dump;
/* keys.c */
request_handler handle_keys, handle_flush;
/* subscribers.c */
request_handler handle_subscribe, handle_events;
/* status.c */
request_handler handle_stats, handle_pools, handle_clients;
/* explain.c */
request_handler handle_explain, handle_host;
/* daemon/metrics/prometheus.c */
request_handler handle_metrics;

/* The fields "stats" and "pools" of those replies. Call cache_catch_up() first. */
void status_put_stats(struct proto_builder *reply, const struct server *server);
void status_put_pools(struct proto_builder *reply, struct cache *cache);

#endif
