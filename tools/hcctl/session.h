/* What every hcctl command works with: its arguments, and two ways to reach the daemon. */
#ifndef TOOLS_HCCTL_SESSION_H
#define TOOLS_HCCTL_SESSION_H

#include <limits.h>

#include "client/hcclient.h"
#include "proto/stream.h"

enum status {
    STATUS_OK,
    STATUS_NEGATIVE, /* a miss, or a failed check */
    STATUS_USAGE,
    STATUS_UNREACHABLE,
    STATUS_FAILED,
};

/* The values index session.options. */
enum option {
    OPTION_SOCKET,
    OPTION_TIMEOUT,
    OPTION_HELP,
    OPTION_VERSION,
    OPTION_JSON,
    OPTION_PROMETHEUS,
    OPTION_TTL,
    OPTION_POOL,
    OPTION_POLICY,
    OPTION_PREFIX,
    OPTION_VALUES,
    OPTION_LEFT,
    OPTION_LIMIT,
    OPTION_ALL,
    OPTION_DROP,
    OPTION_WAIT,
    OPTION_COUNT,
};

#define MAX_WORDS 24

struct session {
    const char *options[OPTION_COUNT]; /* NULL if absent; "" for a switch */
    const char *words[MAX_WORDS + 1];  /* after the command's own; ends with NULL */
    char socket[PATH_MAX];
    uint64_t timeout_ms;
    struct proto_stream stream;
    uint64_t last_id;
    hc_client *client;
};

/* Prints "hcctl: ..." on standard error, with all but printable ASCII escaped, and returns `status`. */
enum status complain(enum status status, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Connects, waiting up to the timeout for a daemon to appear. */
enum status session_await_daemon(struct session *session);

/* Connects unless it has already. Each of these functions reports its own failure. */
enum status session_begin(struct session *session, const char *operation, struct proto_builder **out);
/* Sends the request that was begun. The reply lasts until the next. */
enum status session_finish(struct session *session, struct proto_message *reply);
/* Both, for an operation without arguments. */
enum status session_ask(struct session *session, const char *operation, struct proto_message *reply);

/* Opens session->client. */
enum status session_attach(struct session *session, unsigned flags);
/* For an error from the library. */
enum status session_fail(int error, const char *doing);

void session_close(struct session *session);

#endif
