/* One message, and all that reads its fields. msgpack-c is the second opinion on what is well formed. */
#include <errno.h>
#include <string.h>

#include "proto/message.h"
#include "tests/fuzz/harness.h"

static void read_field(const struct proto_message *message, const char *key, const uint8_t *start,
                       size_t size)
{
    const char *bytes;
    uint32_t length;
    char text[16];

    if (proto_get_bytes(message, key, &bytes, &length) == 0 && length > 0)
        require((const uint8_t *)bytes >= start && (const uint8_t *)bytes + length <= start + size);
    if (proto_get_text(message, key, text, sizeof(text)) == 0)
        require(strlen(text) == length);

    bool absent = proto_field(message, key) == NULL;

    require((proto_get_uint(message, key, &(uint64_t){0}) == -ENOENT) == absent);
    require((proto_get_int(message, key, &(int64_t){0}) == -ENOENT) == absent);
    require((proto_get_bool(message, key, &(bool){false}) == -ENOENT) == absent);
}

static int append(void *context, const char *bytes, size_t size)
{
    return size > 0 ? msgpack_sbuffer_write(context, bytes, size) : 0;
}

/* Written again in its shortest form, a message is still accepted. */
static void parse_repacked(const struct proto_message *message, msgpack_zone *zone)
{
    struct proto_message again;
    const char *problem;
    msgpack_sbuffer buffer = {0};

    require(msgpack_pack_object(&(msgpack_packer){&buffer, append}, message->root) == 0);
    require(proto_parse(buffer.data, buffer.size, zone, &again, &problem) == 0);
    require(again.root.via.map.size == message->root.via.map.size);
    msgpack_sbuffer_destroy(&buffer);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const keys[] = {"v", "id", "op", "key", "drop", ""};
    msgpack_zone *zone = msgpack_zone_new(1024);
    struct proto_message message;
    const char *problem = NULL;
    char text[32];
    int error = proto_parse(data, size, zone, &message, &problem);

    require(error == 0 || (error == -EBADMSG && problem != NULL));
    if (error == 0) {
        for (size_t i = 0; i < sizeof(keys) / sizeof(keys[0]); i++)
            read_field(&message, keys[i], data, size);
        require(proto_reply_error(&message, text, sizeof(text)) <= 0);
        parse_repacked(&message, zone);
    }
    msgpack_zone_free(zone);
    return 0;
}

static void add_frame(struct proto_builder *builder)
{
    require(proto_finish(builder) == 0);
    add_seed(builder->data + PROTO_LENGTH_SIZE, builder->size - PROTO_LENGTH_SIZE);
    proto_builder_free(builder);
}

void write_seeds(void)
{
    struct proto_builder builder = {0};

    proto_begin_request(&builder, 7, "find");
    proto_put_binary(&builder, "key", "k\0y", 3);
    proto_put_bool(&builder, "drop", true);
    add_frame(&builder);
    proto_begin_reply(&builder, UINT64_MAX);
    proto_put_uint(&builder, "error", ENOENT);
    proto_put_string(&builder, "message", "miss");
    proto_begin_array(&builder, "list");
    proto_put_int(&builder, NULL, -70000);
    proto_end(&builder);
    add_frame(&builder);
}
