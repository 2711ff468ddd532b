#include "tools/hcctl/answer.h"

#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "proto/call.h"
#include "proto/units.h"

static int ask(struct answer *answer, const char *operation, int64_t deadline)
{
    struct ucred peer = {0};

    getsockopt(answer->stream.socket, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof(peer)});
    answer->pid = peer.pid;
    proto_begin_request(&answer->stream.output, 1, operation);

    int error = proto_finish(&answer->stream.output);

    if (error == 0)
        error = proto_call(&answer->stream, deadline, &answer->reply);
    close(answer->stream.socket);
    answer->stream.socket = -1;
    return error < 0 ? error : proto_reply_error(&answer->reply, answer->problem, sizeof(answer->problem));
}

int answer_get(const char *socket, const char *operation, int64_t deadline, struct answer *out)
{
    *out = (struct answer){.stream = proto_stream_over(-1, 0)};
    out->error = proto_connect(socket, deadline, &out->stream);
    if (out->error == 0)
        out->error = ask(out, operation, deadline);
    if (out->error < 0)
        out->reply.root = (msgpack_object){.type = MSGPACK_OBJECT_MAP};
    return out->error;
}

void answer_close(struct answer *answer)
{
    proto_stream_close(&answer->stream);
}

const msgpack_object *value_at(const msgpack_object *map, const char *path)
{
    char name[ANSWER_NAME_SIZE];

    while (map && *path) {
        size_t length = strcspn(path, ".");

        (void)snprintf(name, sizeof(name), "%.*s", (int)length, path);
        map = map->type == MSGPACK_OBJECT_MAP ? proto_field(&(struct proto_message){*map}, name) : NULL;
        path += length + (path[length] == '.');
    }
    return map;
}

uint64_t number_at(const msgpack_object *map, const char *path)
{
    const msgpack_object *value = value_at(map, path);

    return value && value->type == MSGPACK_OBJECT_POSITIVE_INTEGER ? value->via.u64 : 0;
}

bool flag_at(const msgpack_object *map, const char *path)
{
    const msgpack_object *value = value_at(map, path);

    return value && value->type == MSGPACK_OBJECT_BOOLEAN && value->via.boolean;
}

struct short_text text_at(const msgpack_object *map, const char *path)
{
    const msgpack_object *value = value_at(map, path);
    struct short_text text = {""};

    if (value && value->type == MSGPACK_OBJECT_STR)
        proto_escape(value->via.str.ptr, value->via.str.size, text.text, sizeof(text.text));
    return text;
}

const msgpack_object *element_at(const msgpack_object *array, uint32_t index)
{
    bool exists = array && array->type == MSGPACK_OBJECT_ARRAY && index < array->via.array.size;

    return exists ? &array->via.array.ptr[index] : NULL;
}

const msgpack_object *tier_at(const msgpack_object *stats, uint32_t index, struct short_text *name)
{
    const msgpack_object *lower = value_at(stats, "tiers");

    if (index == 0) {
        *name = (struct short_text){"flash"};
        return value_at(stats, "flash.state") ? value_at(stats, "flash") : NULL;
    }
    if (!lower || lower->type != MSGPACK_OBJECT_MAP || index > lower->via.map.size)
        return NULL;
    *name = text_at(&lower->via.map.ptr[index - 1].key, "");
    return &lower->via.map.ptr[index - 1].val;
}
