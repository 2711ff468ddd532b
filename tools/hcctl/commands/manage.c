/* The commands that manage the daemon. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "proto/address.h"
#include "proto/call.h"
#include "proto/units.h"
#include "tools/hcctl/commands.h"
#include "tools/hcctl/leftovers.h"
#include "tools/hcctl/render.h"

enum status command_ping(struct session *session)
{
    struct proto_message reply;
    enum status status = session->options[OPTION_WAIT] ? session_await_daemon(session) : STATUS_OK;

    if (status == STATUS_OK)
        status = session_ask(session, "ping", &reply);
    if (status == STATUS_OK && session->options[OPTION_JSON])
        return render_json_reply(&reply);
    if (status == STATUS_OK)
        printf("hcd %s serves \"%s\" as pid %s\n", render_field(&reply.root, "version").text,
               render_field(&reply.root, "name").text, render_field(&reply.root, "pid").text);
    return status;
}

enum status command_upgrade(struct session *session)
{
    struct proto_message reply;
    enum status status = session_ask(session, "upgrade", &reply);

    proto_stream_close(&session->stream);
    return status == STATUS_OK ? command_ping(session) : status;
}

/* -ENOENT unless the daemon has stopped and left its memory. */
static int drop_if_stopped(struct session *session)
{
    const char *variable = secure_getenv(PROTO_SOCKET_VARIABLE);
    char own[PATH_MAX];

    if (proto_connect(session->socket, proto_deadline(session->timeout_ms), &session->stream) !=
        -ECONNREFUSED)
        return -ENOENT;
    if (session->options[OPTION_SOCKET] || (variable && variable[0] != '\0'))
        return leftovers_drop(session->socket);
    /* The search passes over the user's own socket once its daemon has removed it. */
    return proto_default_socket(PROTO_DEFAULT_NAME, own, sizeof(own)) == 0 ? leftovers_drop(own) : -ENOENT;
}

enum status command_stop(struct session *session)
{
    int error = session->options[OPTION_DROP] ? drop_if_stopped(session) : -ENOENT;

    if (error == 0)
        return STATUS_OK;
    if (error == -EBUSY)
        return complain(STATUS_FAILED,
                        "the daemon is starting or stopping, or has another socket; nothing is freed");
    if (error != -ENOENT)
        return complain(STATUS_FAILED, "cannot free the stopped daemon's memory: %s", strerror(-error));

    struct proto_builder *request;
    struct proto_message reply;
    enum status status = session_begin(session, "stop", &request);

    if (status != STATUS_OK)
        return status;
    proto_put_bool(request, "drop", session->options[OPTION_DROP] != NULL);
    status = session_finish(session, &reply);
    /* The daemon leaves this connection for its exit to close. */
    if (status == STATUS_OK &&
        proto_call(&session->stream, proto_deadline(session->timeout_ms), &reply) == -ETIMEDOUT)
        return complain(STATUS_FAILED, "the daemon has saved its state, but has not exited");
    return status;
}
