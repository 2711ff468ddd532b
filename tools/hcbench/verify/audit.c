/* What the supervisor asks of the daemon over its socket. */
#include "client/hcclient.h"
#include "proto/call.h"
#include "proto/message.h"
#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/verify/trial.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#define PATIENCE_MS 60000
#define ERROR_SIZE 512

struct findings {
    uint64_t clients, pinned_items, attachments, slab_size;
    uint64_t leased_chunks, pinned_chunks;
};

static int begin_request(struct trial *trial, const char *operation, struct proto_stream *stream)
{
    int error = proto_connect(daemon_socket(trial->daemon), proto_deadline(PATIENCE_MS), stream);
    if (error)
        return complain(error, "cannot reach hcd to ask for %s: %s", operation, strerror(-error));
    proto_begin_request(&stream->output, 1, operation);
    return 0;
}

/* `reader`, unless NULL, gets the reply. `harmless` is a refusal that needs no complaint, or 0. */
static int finish_request(struct trial *trial, struct proto_stream *stream, int harmless,
                          int (*reader)(struct trial *, const struct proto_message *, struct findings *),
                          struct findings *findings)
{
    char text[ERROR_SIZE] = "";
    struct proto_message reply;
    int error = proto_finish(&stream->output);
    if (!error)
        error = proto_call(stream, proto_deadline(PATIENCE_MS), &reply);
    if (!error)
        error = proto_reply_error(&reply, text, sizeof text);
    if (error && error != harmless)
        complain(error, "a request to hcd failed: %s", *text ? text : strerror(-error));
    if (!error && reader)
        error = reader(trial, &reply, findings);
    proto_stream_close(stream);
    return error;
}

/* An empty map if there is none. */
static struct proto_message section_of(const struct proto_message *message, const char *name)
{
    const msgpack_object *map = proto_field(message, name);
    bool found = map && map->type == MSGPACK_OBJECT_MAP;
    return (struct proto_message){found ? *map
                                        : (msgpack_object){.type = MSGPACK_OBJECT_MAP, .via.map = {0}}};
}

static int read_number(const struct proto_message *map, const char *name, uint64_t *out)
{
    return proto_get_uint(map, name, out) == 0 ? 0 : complain(-EBADMSG, "hcd's reply lacks %s", name);
}

static int read_stats(struct trial *trial, const struct proto_message *reply, struct findings *out)
{
    (void)trial;
    struct proto_message stats = section_of(reply, "stats");
    struct proto_message memory = section_of(&stats, "memory");
    bool failed = read_number(&stats, "clients", &out->clients) ||
                  read_number(&stats, "pinned_items", &out->pinned_items) ||
                  read_number(&stats, "clients_attached", &out->attachments) ||
                  read_number(&memory, "slab_bytes", &out->slab_size);
    return failed ? -EBADMSG : 0;
}

static int report_unsound(struct trial *trial, const msgpack_object *problems)
{
    msgpack_object_str first = {.size = 0, .ptr = ""};
    if (problems && problems->type == MSGPACK_OBJECT_ARRAY && problems->via.array.size > 0 &&
        problems->via.array.ptr->type == MSGPACK_OBJECT_STR)
        first = problems->via.array.ptr->via.str;
    return board_fail(trial->board, SUPERVISOR, "an audit failed: %.*s", (int)first.size, first.ptr);
}

static int read_check(struct trial *trial, const struct proto_message *reply, struct findings *out)
{
    bool sound = false;
    if (proto_get_bool(reply, "sound", &sound) < 0 || !sound)
        return report_unsound(trial, proto_field(reply, "problems"));
    struct proto_message chunks = section_of(reply, "chunks");
    bool failed = read_number(&chunks, "leased", &out->leased_chunks) ||
                  read_number(&chunks, "pinned", &out->pinned_chunks);
    return failed ? -EBADMSG : 0;
}

static int query(struct trial *trial, const char *operation,
                 int (*reader)(struct trial *, const struct proto_message *, struct findings *),
                 struct findings *out)
{
    struct proto_stream stream;
    int error = begin_request(trial, operation, &stream);
    return error ? error : finish_request(trial, &stream, 0, reader, out);
}

int trial_learn_largest_value(struct board *board)
{
    hc_client *client = NULL;
    hc_options options = {sizeof options, board->socket_path, HC_READ_ONLY, PATIENCE_MS};
    ssize_t size = hc_open_with(&options, &client, NULL, 0);
    if (size == 0)
        size = hc_max_link_size(client, HC_DEFAULT_POOL);
    hc_close(client);
    if (size < 0)
        return complain((int)size, "cannot learn the largest size of a value: %s", hc_strerror((int)size));
    board->largest_value = (size_t)size;
    return 0;
}

int trial_change_pool(struct trial *trial, const char *operation, const char *name, uint64_t size)
{
    struct proto_stream stream;
    int error = begin_request(trial, operation, &stream);
    if (error)
        return error;
    board_count(trial->board, SUPERVISOR, TALLY_pool_changes);
    proto_put_string(&stream.output, "name", name);
    if (size)
        proto_put_uint(&stream.output, "size", size);
    return finish_request(trial, &stream, strcmp(operation, "pool-add") == 0 ? -ENOSPC : 0, NULL, NULL);
}

static int audit(struct trial *trial, struct findings *out)
{
    int error = query(trial, "check", read_check, out);
    if (!error)
        error = query(trial, "stats", read_stats, out);
    if (error)
        return error;
    /* A daemon that finds damage starts cold, which would hide it from every other check. */
    if (out->attachments < trial->attachments)
        return board_fail(trial->board, SUPERVISOR, "the daemon has dropped the cache and started cold");
    trial->attachments = out->attachments;
    return 0;
}

int trial_audit(struct trial *trial)
{
    board_count(trial->board, SUPERVISOR, TALLY_audits);
    return audit(trial, &(struct findings){0});
}

int trial_audit_leaks(struct trial *trial)
{
    struct findings left = {0};
    board_count(trial->board, SUPERVISOR, TALLY_audits);
    for (int64_t deadline = proto_deadline(PATIENCE_MS); proto_now() < deadline; clock_nap()) {
        int error = process_interrupted() ? -EINTR : audit(trial, &left);
        if (error || left.clients + left.pinned_items + left.leased_chunks + left.pinned_chunks == 0)
            return error;
    }
    return board_fail(trial->board, SUPERVISOR,
                      "a leak: with every client dead, the daemon counts %" PRIu64 " clients, %" PRIu64
                      " pins, %" PRIu64 " leased chunks and %" PRIu64 " pinned ones",
                      left.clients, left.pinned_items, left.leased_chunks, left.pinned_chunks);
}
