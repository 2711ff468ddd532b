#include "proto/message.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define MAX_ERRNO 4095
#define FIRST_WIDE_TAG 0xc0

/*
 * What follows a value's first byte: a count of `count_size` bytes, then `fixed` bytes, then what it counts.
 */
struct shape {
    uint8_t count_size;
    uint8_t fixed;
    uint8_t values_each; /* 0: it counts bytes */
};

/* From nil (0xc0) to map 32 (0xdf). */
static const struct shape wide_shapes[32] = {
    {0, 0, 0},  {0, 0, 0}, {0, 0, 0}, {0, 0, 0}, {1, 0, 0}, {2, 0, 0}, {4, 0, 0}, {1, 1, 0},
    {2, 1, 0},  {4, 1, 0}, {0, 4, 0}, {0, 8, 0}, {0, 1, 0}, {0, 2, 0}, {0, 4, 0}, {0, 8, 0},
    {0, 1, 0},  {0, 2, 0}, {0, 4, 0}, {0, 8, 0}, {0, 2, 0}, {0, 3, 0}, {0, 5, 0}, {0, 9, 0},
    {0, 17, 0}, {1, 0, 0}, {2, 0, 0}, {4, 0, 0}, {2, 0, 1}, {4, 0, 1}, {2, 0, 2}, {4, 0, 2},
};

/* Steps over one value, but not its children, whose number it returns. -1 if the bytes end first. */
static int64_t skip_value(const uint8_t **at, const uint8_t *end)
{
    uint8_t tag = *(*at)++;
    struct shape shape = {0};
    int64_t count = 0;

    if (tag >= FIRST_WIDE_TAG && tag < FIRST_WIDE_TAG + 32) {
        shape = wide_shapes[tag - FIRST_WIDE_TAG];
    } else if (tag >= 0x80 && tag < FIRST_WIDE_TAG) {
        shape.values_each = tag < 0x90 ? 2 : tag < 0xa0;
        count = tag & (shape.values_each ? 0x0f : 0x1f);
    }
    if (end - *at < shape.count_size)
        return -1;
    for (unsigned i = 0; i < shape.count_size; i++)
        count = count << 8 | *(*at)++;

    int64_t size = shape.fixed + (shape.values_each ? 0 : count);

    if (end - *at < size)
        return -1;
    *at += size;
    return count * shape.values_each;
}

/* msgpack-c allocates for a container's count before it has seen the contents, so they are counted first. */
static const char *check_structure(const uint8_t *at, const uint8_t *end)
{
    int64_t left[PROTO_MAX_DEPTH + 1] = {1};

    for (unsigned depth = 0; depth > 0 || left[0] > 0;) {
        if (left[depth] == 0) {
            depth--;
            continue;
        }
        left[depth]--;

        int64_t children = at < end ? skip_value(&at, end) : -1;

        if (children < 0)
            return "the message ends in the middle of a value";
        if (children > 0 && depth == PROTO_MAX_DEPTH)
            return "the message is nested more than 16 deep";
        if (children > 0)
            left[++depth] = children;
    }
    return at == end ? NULL : "the message has bytes after its end";
}

int proto_parse(const void *bytes, size_t size, msgpack_zone *zone, struct proto_message *out,
                const char **problem)
{
    *problem = check_structure(bytes, (const uint8_t *)bytes + size);
    if (*problem)
        return -EBADMSG;

    msgpack_unpack_return result = msgpack_unpack(bytes, size, NULL, zone, &out->root);

    if (result == MSGPACK_UNPACK_NOMEM_ERROR) {
        *problem = "there is no memory for the message";
        return -ENOMEM;
    }
    if (result == MSGPACK_UNPACK_SUCCESS && out->root.type == MSGPACK_OBJECT_MAP)
        return 0;
    *problem = "the message is not a msgpack map";
    return -EBADMSG;
}

const msgpack_object *proto_field(const struct proto_message *message, const char *key)
{
    size_t length = strlen(key);

    for (uint32_t i = 0; message->root.type == MSGPACK_OBJECT_MAP && i < message->root.via.map.size; i++) {
        const msgpack_object_kv *field = &message->root.via.map.ptr[i];

        if (field->key.type == MSGPACK_OBJECT_STR && field->key.via.str.size == length &&
            (length == 0 || memcmp(field->key.via.str.ptr, key, length) == 0)) /* an empty string is NULL */
            return field->val.type == MSGPACK_OBJECT_NIL ? NULL : &field->val;
    }
    return NULL;
}

int proto_get_uint(const struct proto_message *message, const char *key, uint64_t *out)
{
    const msgpack_object *value = proto_field(message, key);

    if (!value || value->type != MSGPACK_OBJECT_POSITIVE_INTEGER)
        return value ? -EINVAL : -ENOENT;
    *out = value->via.u64;
    return 0;
}

int proto_get_int(const struct proto_message *message, const char *key, int64_t *out)
{
    const msgpack_object *value = proto_field(message, key);

    if (!value)
        return -ENOENT;
    if (value->type != MSGPACK_OBJECT_NEGATIVE_INTEGER &&
        (value->type != MSGPACK_OBJECT_POSITIVE_INTEGER || value->via.u64 > INT64_MAX))
        return -EINVAL;
    *out = value->via.i64;
    return 0;
}

int proto_get_bool(const struct proto_message *message, const char *key, bool *out)
{
    const msgpack_object *value = proto_field(message, key);

    if (!value || value->type != MSGPACK_OBJECT_BOOLEAN)
        return value ? -EINVAL : -ENOENT;
    *out = value->via.boolean;
    return 0;
}

int proto_get_bytes(const struct proto_message *message, const char *key, const char **data, uint32_t *size)
{
    const msgpack_object *value = proto_field(message, key);

    if (!value || (value->type != MSGPACK_OBJECT_STR && value->type != MSGPACK_OBJECT_BIN))
        return value ? -EINVAL : -ENOENT;
    *size = value->type == MSGPACK_OBJECT_STR ? value->via.str.size : value->via.bin.size;
    *data = value->type == MSGPACK_OBJECT_STR ? value->via.str.ptr : value->via.bin.ptr;
    if (*size == 0)
        *data = "";
    return 0;
}

int proto_get_text(const struct proto_message *message, const char *key, char *out, size_t capacity)
{
    const char *data;
    uint32_t size;
    int error = proto_get_bytes(message, key, &data, &size);

    if (error < 0)
        return error;
    if (size >= capacity)
        return -E2BIG;
    if (memchr(data, '\0', size))
        return -EINVAL;
    memcpy(out, data, size);
    out[size] = '\0';
    return 0;
}

int proto_reply_error(const struct proto_message *reply, char *text, size_t capacity)
{
    const char *words = "the daemon gave no reason";
    uint32_t size = (uint32_t)strlen(words);
    uint64_t number = 0;

    if (proto_get_uint(reply, "error", &number) == -ENOENT)
        return 0;
    proto_get_bytes(reply, "message", &words, &size);
    if (text)
        (void)snprintf(text, capacity, "%.*s", (int)size, words);
    return number > 0 && number <= MAX_ERRNO ? -(int)number : -EBADMSG;
}
