#ifndef DAEMON_POOL_DEFINITION_H
#define DAEMON_POOL_DEFINITION_H

#include "shm/policy/policy.h"

/* How slabs move between a pool's classes, beyond going to a class that has none. Stored: add at the end. */
enum rebalance_strategy {
    REBALANCE_AUTO,
    REBALANCE_TAIL_AGE,
    REBALANCE_HITS_PER_SLAB,
    REBALANCE_FREE_MEMORY,
    REBALANCE_OFF,
    REBALANCE_STRATEGY_COUNT,
};

/* What the operator asked of a pool. It is carried from one arena to the next. */
struct pool_definition {
    char name[POOL_NAME_SIZE]; /* empty: no such pool */
    uint64_t size;             /* 0 for the default pool, which has what the others leave */
    uint32_t policy;
    uint32_t dram_only;
    uint32_t default_ttl;     /* in seconds; 0 for none */
    uint32_t insertion_point; /* LRU: new items enter 1 / 2^this of the way from the tail */
    uint32_t refresh_seconds; /* the least time between two promotions of an item */
    uint32_t rebalance;
};

static inline bool pool_definition_is_sound(const struct pool_definition *definition)
{
    return definition->name[POOL_NAME_SIZE - 1] == '\0' && definition->policy < POLICY_KIND_COUNT;
}

#endif
