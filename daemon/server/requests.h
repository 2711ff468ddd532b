/* Reading a request's fields, and replying to it. */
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

#endif
