/* The commands that report on the cache. */
#include <stdio.h>

#include "tools/hcctl/commands.h"
#include "tools/hcctl/render.h"

/* Asks for the operation, whose reply has a field of the same name. */
static enum status report(struct session *session, const char *operation,
                          void (*show)(const msgpack_object *value))
{
    struct proto_message reply;
    enum status status = session_ask(session, operation, &reply);

    if (status != STATUS_OK)
        return status;

    const msgpack_object *value = proto_field(&reply, operation);

    if (!value)
        return complain(STATUS_FAILED, "the daemon's reply has no \"%s\"", operation);
    if (session->options[OPTION_JSON])
        return render_json(value);
    show(value);
    return STATUS_OK;
}

enum status command_stats(struct session *session)
{
    return report(session, "stats", render_list);
}

static void show_pools(const msgpack_object *pools)
{
    static const struct column columns[] = {
        {"ID", "id", false},
        {"NAME", "name", true},
        {"POLICY", "policy", true},
        {"SIZE", "size", false},
        {"USED", "used", false},
        {"ITEMS", "items", false},
        {"EVICTIONS", "evictions", false},
        {0},
    };

    render_table(pools, columns);
}

enum status command_pools(struct session *session)
{
    return report(session, "pools", show_pools);
}

static void show_clients(const msgpack_object *clients)
{
    static const struct column columns[] = {
        {"ID", "id", false},
        {"PID", "pid", false},
        {"UID", "uid", false},
        {"WRITER", "writer", true},
        {"ATTACHED", "attached_seconds", false},
        {"HITS", "hits", false},
        {"MISSES", "misses", false},
        {"PINS", "pins", false},
        {0},
    };
    static const struct column pin_columns[] = {
        {"HELD", "held_seconds", false}, {"SIZE", "bytes", false}, {"KEY", "key", true}, {0}};

    render_table(clients, columns);
    for (uint32_t i = 0; clients->type == MSGPACK_OBJECT_ARRAY && i < clients->via.array.size; i++) {
        const msgpack_object *client = &clients->via.array.ptr[i];
        const msgpack_object *pins = proto_field(&(struct proto_message){*client}, "oldest_pins");

        if (pins && pins->type == MSGPACK_OBJECT_ARRAY && pins->via.array.size > 0) {
            printf("\nThe oldest pins of client %s (pid %s):\n", render_field(client, "id").text,
                   render_field(client, "pid").text);
            render_table(pins, pin_columns);
        }
    }
}

enum status command_clients(struct session *session)
{
    return report(session, "clients", show_clients);
}

static void show_audit(const struct proto_message *reply, bool sound)
{
    const msgpack_object *problems = proto_field(reply, "problems");
    const msgpack_object *chunks = proto_field(reply, "chunks");
    struct cell shown;

    puts(sound ? "The arena is sound. Its chunks:" : "The arena is damaged, and the daemon is replacing it:");
    for (uint32_t i = 0; problems && problems->type == MSGPACK_OBJECT_ARRAY && i < problems->via.array.size;
         i++) {
        const msgpack_object *problem = &problems->via.array.ptr[i];

        if (problem->type == MSGPACK_OBJECT_STR)
            printf("  %s\n",
                   proto_escape(problem->via.str.ptr, problem->via.str.size, shown.text, sizeof(shown.text)));
    }
    if (sound && chunks)
        render_list(chunks);
}

enum status command_check(struct session *session)
{
    struct proto_message reply;
    enum status status = session_ask(session, "check", &reply);
    bool sound = false;

    if (status != STATUS_OK)
        return status;
    proto_get_bool(&reply, "sound", &sound);
    if (session->options[OPTION_JSON])
        status = render_json_reply(&reply);
    else
        show_audit(&reply, sound);
    return status == STATUS_OK && !sound ? STATUS_NEGATIVE : status;
}
