/*
 * For the commands that carry on without a daemon: questions that fail in silence, and replies read by path.
 */
#ifndef TOOLS_HCCTL_ANSWER_H
#define TOOLS_HCCTL_ANSWER_H

#include "proto/stream.h"

#define ANSWER_NAME_SIZE 64

/* A reply and the memory that it is in. */
struct answer {
    struct proto_stream stream;
    struct proto_message reply; /* an empty map after a failure */
    int error;
    char problem[256]; /* the daemon's words, if it refused */
    pid_t pid;         /* the daemon's as this process sees it, or 0 */
};

/*
 * Returns out->error. Close the answer whatever that is. No connection is left open for an upgrade to wait
 * on.
 */
int answer_get(const char *socket, const char *operation, int64_t deadline, struct answer *out);
void answer_close(struct answer *answer);

/* A path is such as "memory.bytes". `map` may be NULL. What is missing reads as NULL, 0, false or "". */
const msgpack_object *value_at(const msgpack_object *map, const char *path);
uint64_t number_at(const msgpack_object *map, const char *path);
bool flag_at(const msgpack_object *map, const char *path);

struct short_text {
    char text[ANSWER_NAME_SIZE];
};

/* Escaped. */
struct short_text text_at(const msgpack_object *map, const char *path);

/* NULL past the end, and for what is not an array. */
const msgpack_object *element_at(const msgpack_object *array, uint32_t index);

/* The tiers below DRAM in the map `stats`, from 0; NULL past the last. */
const msgpack_object *tier_at(const msgpack_object *stats, uint32_t index, struct short_text *name);

#endif
