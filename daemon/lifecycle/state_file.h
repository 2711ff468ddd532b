/* The state file: the little that has to outlive a reboot. docs/formats.md gives its bytes. */
#ifndef DAEMON_LIFECYCLE_STATE_FILE_H
#define DAEMON_LIFECYCLE_STATE_FILE_H

#define STATE_FILE_VERSION 1
#define STATE_FILE_MAX_SIZE (72 << 10)

#include "daemon/config/pool_definition.h"

struct saved_state {
    uint64_t arena_id;
    uint64_t run;
    uint64_t token; /* of the clean stop that was the last thing to happen; else 0 */
    uint64_t boot_id;
    int64_t clock_offset;
    int64_t cache_time; /* these two were read together, in nanoseconds */
    int64_t wall_time;
    uint64_t ttl_floor;
    uint64_t next_version;
    struct pool_definition pools[MAX_POOLS]; /* by id */
};

/* -EPROTONOSUPPORT: a later version. -EBADMSG: damaged. */
int state_file_parse(const void *bytes, size_t size, struct saved_state *out);

/* Also -ENOENT. */
int state_file_read(int folder, const char *instance, struct saved_state *out);

/* Atomic, and durable when it returns. */
int state_file_write(int folder, const char *instance, const struct saved_state *state);

#endif
