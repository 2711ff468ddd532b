#ifndef DAEMON_CONFIG_POOL_DEFINITION_H
#define DAEMON_CONFIG_POOL_DEFINITION_H

#include <string.h>

#include "daemon/policy/policy.h"
#include "shm/compact.h"

#define DEFAULT_POOL_NAME "default"
#define MAX_LISTED_CLASSES 64
#define MAX_INSERTION_POINT 8

/*
 * How memory moves between a pool's classes, beyond going to a class that has none. Stored: add at the end.
 */
enum rebalance_strategy {
    REBALANCE_AUTO,
    REBALANCE_TAIL_AGE,
    REBALANCE_HITS_PER_SLAB,
    REBALANCE_FREE_MEMORY,
    REBALANCE_OFF,
    REBALANCE_STRATEGY_COUNT,
};

/* The last two are the steps of a deletion: see scan/deletion.h. Stored. */
enum pool_stage {
    POOL_IN_USE,
    POOL_PURGING,
    POOL_DRAINING,
};

/* How a pool cuts its slabs. It is fixed for as long as the arena lasts. */
struct pool_shape {
    uint32_t class_sizes[MAX_LISTED_CLASSES]; /* ascending, and then zeros */
    uint32_t class_growth;                    /* in millionths; 0 for the standard steps */
    uint32_t key_size;                        /* 0 unless it is a compact pool */
    uint32_t value_size;
};

/*
 * What the operator asked of a pool, as pool_option_table describes it. It is carried from one arena to the
 * next.
 */
struct pool_definition {
    char name[POOL_NAME_SIZE]; /* empty: no such pool */
    uint64_t size;             /* 0 for the default pool, which has what the others leave */
    uint32_t policy;
    uint32_t default_ttl;     /* in seconds; 0 for none */
    uint32_t insertion_point; /* LRU: new items enter 1 / 2^this of the way from the tail */
    uint32_t refresh_seconds; /* the least time between two promotions of an item */
    uint32_t rebalance;
    bool dram_only;
    struct pool_shape shape;
    uint32_t stage;
    uint64_t configured; /* a digest of what the configuration last said of it; 0 if it says nothing */
};

static inline bool pool_is_compact(const struct pool_definition *definition)
{
    return definition->shape.key_size > 0;
}

static inline bool pool_shapes_match(const struct pool_definition *left, const struct pool_definition *right)
{
    return memcmp(&left->shape, &right->shape, sizeof(left->shape)) == 0;
}

static inline bool pool_definition_is_sound(const struct pool_definition *definition)
{
    return definition->name[POOL_NAME_SIZE - 1] == '\0' && definition->policy < POLICY_KIND_COUNT &&
           definition->insertion_point <= MAX_INSERTION_POINT &&
           definition->rebalance < REBALANCE_STRATEGY_COUNT &&
           definition->shape.key_size <= COMPACT_MAX_KEY_SIZE &&
           definition->shape.value_size <= COMPACT_MAX_VALUE_SIZE && definition->stage <= POOL_DRAINING;
}

#endif
