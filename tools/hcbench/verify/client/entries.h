/* The parts of chains and maps. Each is a value, after the number of its writer's last acknowledged entry. */
#ifndef HCBENCH_VERIFY_CLIENT_ENTRIES_H
#define HCBENCH_VERIFY_CLIENT_ENTRIES_H

#include "tools/hcbench/verify/client/client.h"

#define LARGEST_ENTRY 512

struct entry {
    uint64_t previous;
    char value[LARGEST_ENTRY];
};

#define VALUE_OFFSET offsetof(struct entry, value)

/* Gives the attempt a new version. Returns the entry's size. */
size_t entry_compose(struct client *client, struct attempt *attempt, struct entry *out);

/* Ends the attempt to add an entry. It replaces no other, and becomes its writer's `floor`. */
int entry_added(struct attempt *attempt, int result, enum tally tally);

/* Checks one entry on its own, and sets the attempt's version to the entry's. */
int entry_judge(struct attempt *attempt, const void *data, size_t size);

#endif
