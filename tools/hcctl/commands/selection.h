/* What keys, flush and watch have in common. */
#ifndef TOOLS_HCCTL_COMMANDS_SELECTION_H
#define TOOLS_HCCTL_COMMANDS_SELECTION_H

#include "tools/hcctl/session.h"

struct selection {
    int pool; /* or HC_ALL_POOLS */
    const char *prefix;
    size_t prefix_size;
    uint64_t limit;
};

/* Reads --pool, --prefix and --limit, and attaches. */
enum status selection_read(struct session *session, unsigned flags, struct selection *out);

/* Escaped as by proto_escape(), and for JSON then made a string. */
void print_escaped(const void *bytes, size_t size, bool as_json);

#endif
