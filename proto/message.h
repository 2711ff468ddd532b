/* Reading messages. A reader asks for the fields that it knows, so unknown ones are ignored. */
#ifndef PROTO_MESSAGE_H
#define PROTO_MESSAGE_H

#include <msgpack.h>

#include "proto/builder.h"

/* A map. It points into the bytes that it came from, and into a zone. */
struct proto_message {
    msgpack_object root;
};

/*
 * Takes a frame without its length. -EBADMSG, with `problem` saying why, unless it is exactly one map within
 * the limits. Allocates in proportion to `size`, whatever counts the bytes claim.
 */
int proto_parse(const void *bytes, size_t size, msgpack_zone *zone, struct proto_message *out,
                const char **problem);

/* NULL if it is absent or nil. */
const msgpack_object *proto_field(const struct proto_message *message, const char *key);

/* -ENOENT: absent. -EINVAL: of another type. */
int proto_get_uint(const struct proto_message *message, const char *key, uint64_t *out);
int proto_get_int(const struct proto_message *message, const char *key, int64_t *out);
int proto_get_bool(const struct proto_message *message, const char *key, bool *out);
/* A string or binary. */
int proto_get_bytes(const struct proto_message *message, const char *key, const char **data, uint32_t *size);
/* The same, copied and terminated. -E2BIG if it does not fit; -EINVAL if it holds a zero byte. */
int proto_get_text(const struct proto_message *message, const char *key, char *out, size_t capacity);

/* 0, or a reply's error as a negative errno. `text`, unless NULL, then gets the daemon's words. */
int proto_reply_error(const struct proto_message *reply, char *text, size_t capacity);

#endif
