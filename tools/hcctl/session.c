#include "tools/hcctl/session.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "proto/address.h"
#include "proto/call.h"

#define TEXT_SIZE 2048
#define RETRY_MICROSECONDS 10000

enum status complain(enum status status, const char *format, ...)
{
    char text[TEXT_SIZE];
    va_list arguments;

    va_start(arguments, format);
    (void)vsnprintf(text, sizeof(text), format, arguments);
    va_end(arguments);
    (void)fputs("hcctl: ", stderr);
    for (const char *at = text; *at; at++) {
        if (*at == '\n')
            (void)fputs("\n       ", stderr);
        else
            (void)fprintf(stderr, (unsigned char)*at < ' ' || (unsigned char)*at > '~' ? "\\x%02x" : "%c",
                          (unsigned char)*at);
    }
    (void)fputc('\n', stderr);
    return status;
}

static enum status unreachable(const struct session *session, int error)
{
    if (error == -ECONNREFUSED)
        return complain(STATUS_UNREACHABLE, "no daemon is listening on %s", session->socket);
    if (error == -ETIMEDOUT)
        return complain(STATUS_UNREACHABLE, "the daemon on %s did not answer in time; see --timeout",
                        session->socket);
    if (error == -EBADMSG || error == -EMSGSIZE)
        return complain(STATUS_FAILED, "what listens on %s is not hcd: %s", session->socket,
                        session->stream.problem);
    return complain(STATUS_UNREACHABLE, "cannot reach the daemon on %s: %s", session->socket,
                    strerror(-error));
}

enum status session_await_daemon(struct session *session)
{
    int64_t deadline = proto_deadline(session->timeout_ms);
    int error;

    while ((error = proto_connect(session->socket, deadline, &session->stream)) == -ECONNREFUSED &&
           proto_now() < deadline) {
        usleep(RETRY_MICROSECONDS);
        /* Until the user's own daemon has made its socket, the search ends at the system's. */
        if (!session->options[OPTION_SOCKET])
            proto_find_socket(session->socket, sizeof(session->socket));
    }
    return error < 0 ? unreachable(session, error) : STATUS_OK;
}

enum status session_begin(struct session *session, const char *operation, struct proto_builder **out)
{
    int error = session->stream.socket >= 0
                    ? 0
                    : proto_connect(session->socket, proto_deadline(session->timeout_ms), &session->stream);

    *out = &session->stream.output;
    if (error < 0)
        return unreachable(session, error);
    proto_begin_request(*out, ++session->last_id, operation);
    return STATUS_OK;
}

enum status session_finish(struct session *session, struct proto_message *reply)
{
    char text[TEXT_SIZE];

    if (proto_finish(&session->stream.output) < 0 || proto_unsent(&session->stream) > PROTO_MAX_REQUEST)
        return complain(STATUS_USAGE, "the request is over the limit of 64 KiB");

    int error = proto_call(&session->stream, proto_deadline(session->timeout_ms), reply);

    if (error < 0)
        return unreachable(session, error);
    error = proto_reply_error(reply, text, sizeof(text));
    if (error < 0)
        return complain(error == -EINVAL ? STATUS_USAGE : STATUS_FAILED, "%s", text);
    return STATUS_OK;
}

enum status session_ask(struct session *session, const char *operation, struct proto_message *reply)
{
    struct proto_builder *request;
    enum status status = session_begin(session, operation, &request);

    return status == STATUS_OK ? session_finish(session, reply) : status;
}

static enum status status_of(int error)
{
    return error == -ECONNREFUSED || error == -ETIMEDOUT ? STATUS_UNREACHABLE : STATUS_FAILED;
}

enum status session_attach(struct session *session, unsigned flags)
{
    hc_options options = {sizeof(options), session->socket, flags, (unsigned)session->timeout_ms};
    char reason[TEXT_SIZE];
    int error = hc_open_with(&options, &session->client, reason, sizeof(reason));

    return error < 0 ? complain(error == -ENAMETOOLONG ? STATUS_UNREACHABLE : status_of(error), "%s", reason)
                     : STATUS_OK;
}

enum status session_fail(int error, const char *doing)
{
    return complain(status_of(error), "cannot %s: %s", doing, hc_strerror(error));
}

void session_close(struct session *session)
{
    hc_close(session->client);
    proto_stream_close(&session->stream);
}
