#include "shm/policy/policy.h"

#include <errno.h>
#include <strings.h>

const struct policy_operations *const policy_table[POLICY_KIND_COUNT] = {
    [POLICY_LRU] = &lru_policy,
    [POLICY_FIFO] = &fifo_policy,
};

int policy_by_name(const char *name)
{
    for (int kind = 0; kind < POLICY_KIND_COUNT; kind++) {
        if (strcasecmp(name, policy_table[kind]->name) == 0)
            return kind;
    }
    return -ENOENT;
}
