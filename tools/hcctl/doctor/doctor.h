/* hcctl doctor: checks that only read. With a daemon, its view of the host counts, and not this process's. */
#ifndef TOOLS_HCCTL_DOCTOR_DOCTOR_H
#define TOOLS_HCCTL_DOCTOR_DOCTOR_H

#include <jansson.h>

#include "proto/units.h"
#include "tools/hcctl/answer.h"

enum verdict {
    VERDICT_OK,
    VERDICT_WARNING,
    VERDICT_PROBLEM,
};

struct examination {
    const char *socket;
    struct answer ping;
    /* Each is NULL unless the daemon gave it. */
    const msgpack_object *host;
    const msgpack_object *stats;
    const msgpack_object *clients;

    const char *check; /* the name of the one that is running */
    json_t *findings;  /* NULL: they are printed as they come */
    unsigned counts[VERDICT_PROBLEM + 1];
};

/* `advice` says what to do, and is NULL if all is well. */
void note(struct examination *examination, enum verdict verdict, const char *advice, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

#define note_ok(examination, ...) note((examination), VERDICT_OK, NULL, __VA_ARGS__)
#define SIZE_TEXT(bytes) proto_format_size((bytes), (char[PROTO_SIZE_TEXT]){0})

typedef void check_function(struct examination *examination);

/* memory.c */
check_function check_shared_memory, check_leftovers, check_cgroup, check_huge_pages;
/* system.c */
check_function check_remove_ipc, check_io_uring, check_locked_memory, check_open_files, check_clock;
/* cache.c */
check_function check_daemon, check_versions, check_arena, check_tiers, check_handles;

/* A file's first line, without its newline; "" if it cannot be read. */
struct short_text first_line(const char *path);

#endif
