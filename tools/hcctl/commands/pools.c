/* The commands that manage pools. The daemon alone knows the settings, which go to it as text. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "proto/call.h"
#include "tools/hcctl/commands.h"
#include "tools/hcctl/render.h"

#define POLL_MICROSECONDS 20000
#define SETTING_NAME_SIZE 64

/* Begins a request about the pool `name`. `size` may be NULL. */
static enum status begin(struct session *session, const char *operation, const char *name, const char *size,
                         struct proto_builder **request)
{
    uint64_t bytes = 0;

    if (size && proto_parse_size(size, &bytes) < 0)
        return complain(STATUS_USAGE, "\"%s\" is not " PROTO_SIZE_HINT, size);

    enum status status = session_begin(session, operation, request);

    if (status != STATUS_OK)
        return status;
    proto_put_string(*request, "name", name);
    if (size)
        proto_put_uint(*request, "size", bytes);
    return STATUS_OK;
}

bool pool_put_setting(struct proto_builder *request, const char *setting)
{
    const char *sign = strchr(setting, '=');
    char name[SETTING_NAME_SIZE];

    if (!sign)
        return false;
    (void)snprintf(name, sizeof(name), "%.*s", (int)(sign - setting), setting);
    proto_put_string(request, name, sign + 1);
    return true;
}

static enum status define(struct session *session, const char *operation, const char *size,
                          const char **settings)
{
    struct proto_builder *request = NULL;
    struct proto_message reply;

    for (const char **setting = settings; *setting; setting++) {
        if (!strchr(*setting, '='))
            return complain(STATUS_USAGE, "\"%s\" is not a setting such as default-ttl=5m", *setting);
    }

    enum status status = begin(session, operation, session->words[0], size, &request);

    if (status != STATUS_OK)
        return status;
    proto_begin_map(request, "settings");
    if (session->options[OPTION_POLICY])
        proto_put_string(request, "policy", session->options[OPTION_POLICY]);
    while (*settings)
        pool_put_setting(request, *settings++);
    proto_end(request);
    return session_finish(session, &reply);
}

enum status command_pool_add(struct session *session)
{
    return define(session, "pool-add", session->words[1], session->words + 2);
}

enum status command_pool_set(struct session *session)
{
    if (!session->words[1] && !session->options[OPTION_POLICY])
        return complain(STATUS_USAGE, "give a setting such as default-ttl=5m; hcd --help lists them");
    return define(session, "pool-set", NULL, session->words + 1);
}

enum status command_pool_resize(struct session *session)
{
    return define(session, "pool-set", session->words[1], session->words + 2);
}

enum status command_pool_move(struct session *session)
{
    struct proto_builder *request = NULL;
    struct proto_message reply;
    enum status status = begin(session, "pool-set", session->words[1], session->words[2], &request);

    if (status != STATUS_OK)
        return status;
    proto_put_string(request, "from", session->words[0]);
    return session_finish(session, &reply);
}

/* "-" if there is no pool of that id. */
static struct cell state_of(const struct proto_message *reply, uint64_t id)
{
    const msgpack_object *pools = proto_field(reply, "pools");

    for (uint32_t i = 0; pools && pools->type == MSGPACK_OBJECT_ARRAY && i < pools->via.array.size; i++) {
        uint64_t found;

        if (proto_get_uint(&(struct proto_message){pools->via.array.ptr[i]}, "id", &found) == 0 &&
            found == id)
            return render_field(&pools->via.array.ptr[i], "state");
    }
    return (struct cell){"-"};
}

static enum status await_deletion(struct session *session, uint64_t id)
{
    int64_t deadline = proto_deadline(session->timeout_ms);
    struct proto_message reply;
    enum status status;

    while ((status = session_ask(session, "pools", &reply)) == STATUS_OK) {
        struct cell state = state_of(&reply, id);

        if (strcmp(state.text, "held") == 0)
            puts("Its items are gone. The rest of its memory comes back when clients release their handles.");
        if (strcmp(state.text, "deleting") != 0)
            break;
        if (proto_now() >= deadline)
            return complain(STATUS_FAILED, "the pool is deleted, and the daemon is still removing its items");
        usleep(POLL_MICROSECONDS);
    }
    return status;
}

enum status command_pool_delete(struct session *session)
{
    struct proto_builder *request = NULL;
    struct proto_message reply;
    uint64_t id = 0;
    enum status status = begin(session, "pool-delete", session->words[0], NULL, &request);

    if (status == STATUS_OK)
        status = session_finish(session, &reply);
    if (status != STATUS_OK)
        return status;
    proto_get_uint(&reply, "pool", &id);
    return await_deletion(session, id);
}
