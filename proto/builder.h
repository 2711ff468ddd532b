/*
 * Writing messages. A builder is a growing buffer of frames: a little-endian length of 4 bytes, then a map.
 */
#ifndef PROTO_BUILDER_H
#define PROTO_BUILDER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define PROTO_VERSION 1
#define PROTO_LENGTH_SIZE 4
#define PROTO_MAX_REQUEST (64u << 10)
#define PROTO_MAX_REPLY (32u << 20)
#define PROTO_MAX_DEPTH 16
#define PROTO_NO_ID 0 /* of a doorbell; or of an error that concerns the whole connection */

/* Starts zeroed. */
struct proto_builder {
    char *data;
    size_t size;
    size_t capacity;
    size_t frame_start;
    int error; /* the first in this frame */
    unsigned depth;
    struct {
        size_t offset;
        uint32_t count;
    } open[PROTO_MAX_DEPTH];
};

void proto_builder_free(struct proto_builder *builder);

void proto_begin_request(struct proto_builder *builder, uint64_t id, const char *operation);
void proto_begin_reply(struct proto_builder *builder, uint64_t id);
/* On failure (-ENOMEM, -EMSGSIZE) the whole frame is taken back. */
int proto_finish(struct proto_builder *builder);

/* `key` is NULL inside an array. A failure shows in proto_finish(). */
void proto_put_uint(struct proto_builder *builder, const char *key, uint64_t value);
void proto_put_int(struct proto_builder *builder, const char *key, int64_t value);
void proto_put_bool(struct proto_builder *builder, const char *key, bool value);
void proto_put_string(struct proto_builder *builder, const char *key, const char *value);
void proto_put_binary(struct proto_builder *builder, const char *key, const void *value, size_t size);
void proto_begin_map(struct proto_builder *builder, const char *key);
void proto_begin_array(struct proto_builder *builder, const char *key);
void proto_end(struct proto_builder *builder);

#endif
