#include "client/connection/attach.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>

#include "proto/call.h"
#include "shm/clock.h"

#define ATTACH_ID 1
#define NOT_YET 1 /* a result: the reply has not all come */

/*
 * The daemon takes the lock on a segment as proof that its process lives. A child forked while the segment's
 * descriptor is open would keep that lock, and so this process's pins, alive. This mutex holds forks back for
 * that time. It is global because fork is process-wide, and it is never held across a wait.
 */
static pthread_mutex_t fork_gate = PTHREAD_MUTEX_INITIALIZER;
static pthread_once_t fork_gate_once = PTHREAD_ONCE_INIT;

static void close_gate(void)
{
    pthread_mutex_lock(&fork_gate);
}

static void open_gate(void)
{
    pthread_mutex_unlock(&fork_gate);
}

static void install_gate(void)
{
    pthread_atfork(close_gate, open_gate, open_gate);
}

struct reply {
    struct proto_message message;
    struct proto_descriptors descriptors;
    int64_t asked_at; /* on CLOCK_BOOTTIME */
};

/* -1 if there is none. */
static int file_of(const struct reply *reply, const char *field)
{
    uint64_t index;

    return proto_get_uint(&reply->message, field, &index) == 0 && index < reply->descriptors.count
               ? reply->descriptors.numbers[index]
               : -1;
}

/*
 * The daemon's offset is exact here only if both processes are in one time namespace. They are if the daemon
 * read its clock between our request and now, by our clock. Otherwise the offset is estimated from that
 * reading.
 */
static int read_clock_offset(const struct reply *reply, int64_t *out)
{
    int64_t now = clock_nanoseconds(CLOCK_BOOTTIME);
    int64_t offset;
    int64_t clock;
    int64_t read_at;

    if (proto_get_int(&reply->message, "clock_offset", &offset) < 0 ||
        proto_get_int(&reply->message, "clock", &clock) < 0 || clock < 0 || clock > INT64_MAX / 2 ||
        __builtin_sub_overflow(clock, offset, &read_at))
        return -EBADMSG;
    *out = read_at >= reply->asked_at && read_at <= now ? offset : clock - now;
    return 0;
}

static int begin_session(struct attach *attach, const struct reply *reply, struct session **out)
{
    struct session_files files = {file_of(reply, "arena_file"), file_of(reply, "beacon_file"),
                                  file_of(reply, "segment_file")};
    uint64_t number;
    uint64_t secret;
    int64_t clock_offset;

    if (files.arena < 0 || files.beacon < 0 || files.segment < 0 ||
        proto_get_uint(&reply->message, "segment", &number) < 0 ||
        proto_get_uint(&reply->message, "secret", &secret) < 0 || read_clock_offset(reply, &clock_offset) < 0)
        return -EBADMSG;

    int error = session_create(&files, !(attach->client->flags & HC_READ_ONLY), out);

    if (error < 0)
        return error;
    crash_point("session-mapped");
    (*out)->client = attach->client;
    (*out)->segment_number = (uint32_t)number;
    (*out)->secret = secret;
    (*out)->clock_offset = clock_offset;
    return 0;
}

static int check_layout(struct attach *attach, const struct reply *reply)
{
    uint64_t layout = 0;

    if (proto_get_uint(&reply->message, "layout", &layout) == 0 && layout == LAYOUT_VERSION)
        return 0;
    (void)snprintf(attach->reason, sizeof(attach->reason),
                   "the daemon uses shared layout %" PRIu64 ", and libhcclient " HCD_VERSION
                   " uses layout %d",
                   layout, LAYOUT_VERSION);
    return -EPROTONOSUPPORT;
}

static int accept_reply(struct attach *attach, const struct reply *reply)
{
    int error = proto_reply_error(&reply->message, attach->reason, sizeof(attach->reason));
    struct session *session = attach->session;

    if (error == 0)
        error = check_layout(attach, reply);
    if (error < 0)
        return error;
    if (!session || proto_field(&reply->message, "segment_file"))
        error = begin_session(attach, reply, &session);
    else
        error = session_adopt_beacon(session, file_of(reply, "beacon_file"));
    if (error < 0)
        return error;
    /* Without the filter every miss asks the daemon, which is slower but right. */
    if (file_of(reply, "filter_file") >= 0)
        session_adopt_filter(session, file_of(reply, "filter_file"));
    attach->session = session;
    return 0;
}

static int read_reply(struct attach *attach, struct reply *reply)
{
    close_gate();

    int result = proto_receive(&attach->stream, &reply->descriptors);

    if (result == 0 || result == -EAGAIN) {
        result = proto_next(&attach->stream, &reply->message);
        result = result > 0 ? accept_reply(attach, reply) : result == 0 ? NOT_YET : -EBADMSG;
    }
    if (result != NOT_YET)
        proto_descriptors_close(&reply->descriptors);
    open_gate();
    return result;
}

static int ask_to_attach(struct attach *attach)
{
    struct proto_builder *request = &attach->stream.output;
    struct reply reply = {.asked_at = clock_nanoseconds(CLOCK_BOOTTIME)};

    proto_begin_request(request, ATTACH_ID, "attach");
    proto_put_uint(request, "layout", LAYOUT_VERSION);
    proto_put_bool(request, "writer", !(attach->client->flags & HC_READ_ONLY));
    if (attach->session) {
        proto_put_uint(request, "segment", attach->session->segment_number);
        proto_put_uint(request, "secret", attach->session->secret);
    }

    int result = proto_finish(request) < 0 ? -ENOMEM : NOT_YET;

    while (result == NOT_YET) {
        result =
            proto_await(attach->stream.socket, proto_flush(&attach->stream) == -EAGAIN, attach->deadline);
        if (result == 0)
            result = read_reply(attach, &reply);
    }
    proto_descriptors_close(&reply.descriptors);
    return result;
}

int attach_to_daemon(struct attach *attach)
{
    const char *path = attach->client->socket_path;

    pthread_once(&fork_gate_once, install_gate);
    attach->reason[0] = '\0';
    attach->stream = proto_stream_over(-1, 0);

    int error = proto_connect(path, attach->deadline, &attach->stream);

    if (error == 0)
        error = ask_to_attach(attach);
    if (error < 0)
        proto_stream_close(&attach->stream);
    if (error == -ECONNREFUSED)
        (void)snprintf(attach->reason, sizeof(attach->reason), "no daemon is listening on %s", path);
    else if (error < 0 && attach->reason[0] == '\0')
        (void)snprintf(attach->reason, sizeof(attach->reason), "cannot attach to the daemon on %s: %s", path,
                       error == -EACCES || error == -ENOMEM ? strerrordesc_np(-error) : hc_strerror(error));
    return error;
}
