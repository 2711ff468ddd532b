/* The commands that manage the daemon. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "proto/call.h"
#include "proto/units.h"
#include "tools/hcctl/commands.h"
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

enum status command_stop(struct session *session)
{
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
