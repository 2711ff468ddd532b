/* The commands that report on the cache. */
#include <stdio.h>
#include <string.h>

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

static void show_metrics(const msgpack_object *text)
{
    if (text->type == MSGPACK_OBJECT_STR)
        (void)fwrite(text->via.str.ptr, 1, text->via.str.size, stdout);
}

enum status command_stats(struct session *session)
{
    if (!session->options[OPTION_PROMETHEUS])
        return report(session, "stats", render_list);
    if (session->options[OPTION_JSON])
        return complain(STATUS_USAGE, "stats takes either --json or --prometheus");
    return report(session, "metrics", show_metrics);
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
        {"HITS", "hits", false},
        {"EVICTIONS", "evictions", false},
        {"FAILURES", "failures", false},
        {"STATE", "state", true},
        {0},
    };

    render_table(pools, columns);
}

enum status command_pools(struct session *session)
{
    return report(session, "pools", show_pools);
}

static void show_classes(const msgpack_object *pool)
{
    static const struct column columns[] = {
        {"CHUNK", "chunk_size", false},
        {"SLABS", "slabs", false},
        {"ITEMS", "items", false},
        {"USED", "used", false},
        {"FRAGMENTATION", "fragmentation_bytes", false},
        {"HITS", "hits", false},
        {"EVICTIONS", "evictions", false},
        {"EVICTION AGE", "eviction_age_seconds", false},
        {"FAILURES", "failures", false},
        {0},
    };
    const msgpack_object *settings = proto_field(&(struct proto_message){*pool}, "settings");
    const msgpack_object *classes = proto_field(&(struct proto_message){*pool}, "classes");

    printf("Pool %s:", render_field(pool, "name").text);
    if (settings)
        render_pairs(settings);
    if (classes)
        render_table(classes, columns);
}

enum status command_classes(struct session *session)
{
    const char *wanted = session->options[OPTION_POOL];
    struct proto_message reply;
    enum status status = session_ask(session, "pools", &reply);
    const msgpack_object *pools = status == STATUS_OK ? proto_field(&reply, "pools") : NULL;
    unsigned shown = 0;

    for (uint32_t i = 0; pools && pools->type == MSGPACK_OBJECT_ARRAY && i < pools->via.array.size; i++) {
        if (wanted && strcmp(wanted, render_field(&pools->via.array.ptr[i], "name").text) != 0)
            continue;
        if (shown++ > 0)
            putchar('\n');
        show_classes(&pools->via.array.ptr[i]);
    }
    return status == STATUS_OK && wanted && shown == 0
               ? complain(STATUS_FAILED, "there is no pool \"%s\"", wanted)
               : status;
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
