#include "proto/builder.h"

#include <endian.h>
#include <errno.h>
#include <msgpack.h>
#include <stdlib.h>
#include <string.h>

#define MIN_CAPACITY 256

void proto_builder_free(struct proto_builder *builder)
{
    free(builder->data);
    *builder = (struct proto_builder){0};
}

static bool reserve(struct proto_builder *builder, size_t size)
{
    size_t capacity = builder->capacity ? builder->capacity : MIN_CAPACITY;

    if (builder->size - builder->frame_start + size > PROTO_LENGTH_SIZE + PROTO_MAX_REPLY) {
        builder->error = -EMSGSIZE;
        return false;
    }
    while (capacity - builder->size < size)
        capacity *= 2;

    char *data = capacity == builder->capacity ? builder->data : realloc(builder->data, capacity);

    if (!data) {
        builder->error = -ENOMEM;
        return false;
    }
    builder->data = data;
    builder->capacity = capacity;
    return true;
}

static int append(void *context, const char *bytes, size_t size)
{
    struct proto_builder *builder = context;

    if (builder->error == 0 && size > 0 && reserve(builder, size)) {
        memcpy(builder->data + builder->size, bytes, size);
        builder->size += size;
    }
    return 0;
}

/* Writes the key, and returns a packer for the value. */
static msgpack_packer begin_value(struct proto_builder *builder, const char *key)
{
    msgpack_packer packer = {builder, append};

    if (builder->depth > 0 && builder->depth <= PROTO_MAX_DEPTH)
        builder->open[builder->depth - 1].count++;
    if (key) {
        msgpack_pack_str(&packer, strlen(key));
        append(builder, key, strlen(key));
    }
    return packer;
}

void proto_put_uint(struct proto_builder *builder, const char *key, uint64_t value)
{
    msgpack_packer packer = begin_value(builder, key);

    msgpack_pack_uint64(&packer, value);
}

void proto_put_int(struct proto_builder *builder, const char *key, int64_t value)
{
    msgpack_packer packer = begin_value(builder, key);

    msgpack_pack_int64(&packer, value);
}

void proto_put_bool(struct proto_builder *builder, const char *key, bool value)
{
    msgpack_packer packer = begin_value(builder, key);

    (value ? msgpack_pack_true : msgpack_pack_false)(&packer);
}

void proto_put_string(struct proto_builder *builder, const char *key, const char *value)
{
    msgpack_packer packer = begin_value(builder, key);

    msgpack_pack_str(&packer, strlen(value));
    append(builder, value, strlen(value));
}

void proto_put_binary(struct proto_builder *builder, const char *key, const void *value, size_t size)
{
    msgpack_packer packer = begin_value(builder, key);

    msgpack_pack_bin(&packer, size);
    append(builder, value, size);
}

/* A container's count is not known yet, so it gets the widest form, which proto_end() fills in. */
static void begin_container(struct proto_builder *builder, const char *key, bool is_map)
{
    msgpack_packer packer = begin_value(builder, key);

    (is_map ? msgpack_pack_map : msgpack_pack_array)(&packer, UINT32_MAX);
    if (builder->depth < PROTO_MAX_DEPTH) {
        builder->open[builder->depth].offset = builder->size - sizeof(uint32_t);
        builder->open[builder->depth].count = 0;
    } else {
        builder->error = -EMSGSIZE;
    }
    builder->depth++;
}

void proto_begin_map(struct proto_builder *builder, const char *key)
{
    begin_container(builder, key, true);
}

void proto_begin_array(struct proto_builder *builder, const char *key)
{
    begin_container(builder, key, false);
}

void proto_end(struct proto_builder *builder)
{
    builder->depth--;
    if (builder->error == 0) {
        uint32_t count = htobe32(builder->open[builder->depth].count);

        memcpy(builder->data + builder->open[builder->depth].offset, &count, sizeof(count));
    }
}

static void begin_frame(struct proto_builder *builder)
{
    builder->frame_start = builder->size;
    builder->error = 0;
    builder->depth = 0;
    append(builder, (const char[PROTO_LENGTH_SIZE]){0}, PROTO_LENGTH_SIZE);
    proto_begin_map(builder, NULL);
}

void proto_begin_request(struct proto_builder *builder, uint64_t id, const char *operation)
{
    begin_frame(builder);
    proto_put_uint(builder, "v", PROTO_VERSION);
    if (id != PROTO_NO_ID)
        proto_put_uint(builder, "id", id);
    proto_put_string(builder, "op", operation);
}

void proto_begin_reply(struct proto_builder *builder, uint64_t id)
{
    begin_frame(builder);
    proto_put_uint(builder, "id", id);
}

int proto_finish(struct proto_builder *builder)
{
    proto_end(builder);
    if (builder->error < 0) {
        builder->size = builder->frame_start;
        return builder->error;
    }

    uint32_t length = htole32((uint32_t)(builder->size - builder->frame_start - PROTO_LENGTH_SIZE));

    memcpy(builder->data + builder->frame_start, &length, sizeof(length));
    return 0;
}
