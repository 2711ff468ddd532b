/*
 * What a scenario does, drawn from the seed and its number. The cache is drawn first, and the traffic once
 * the daemon has said how large the pool really is.
 */
#ifndef HCBENCH_KEEP_PLAN_H
#define HCBENCH_KEEP_PLAN_H

#include "tools/hcbench/keep/pool.h"
#include "tools/hcbench/workload/random.h"

#define LEAST_MEMORY (UINT64_C(16) << 20)
#define MAX_PHASES 5
#define LONG_TTL 10000000 /* no run lasts until it is over */

enum use {
    USE_READ,
    USE_INCREMENT,
    USE_OVERWRITE,
    USE_MAP_UPDATE,
    USE_LOAD,
    USE_COUNT
};

extern const char *const use_names[USE_COUNT];

enum phase_kind {
    PHASE_FLOOD,   /* writes that are never read */
    PHASE_CHURN,   /* keys that are set and removed at once */
    PHASE_LOOP,    /* a working set, read in order and set on a miss */
    PHASE_UNIFORM, /* the same, at random */
    PHASE_BATCHES, /* batches of new keys, each read once when its batch is complete */
    PHASE_SKEWED,  /* more keys than fit, some far more popular than others */
    PHASE_EXPIRY,  /* a full pool, part of which expires */
};

struct phase {
    enum phase_kind kind;
    uint64_t series;         /* of its keys */
    struct size_range sizes; /* log-uniform */
    double share;            /* a flood's length, a set's or a batch's size, or the part that expires */
    uint32_t ttl_seconds;
    unsigned handles;              /* that another client holds during a flood */
    struct size_range other_sizes; /* of the items that expire, or that are held */
};

struct busy_plan {
    unsigned first_phase; /* from 0 */
    unsigned uses;        /* a bit for each */
    struct size_range sizes;
    double share;
    double period; /* each item is used once in this much other traffic */
    uint32_t ttl_seconds;
    bool must_settle; /* the policy may not turn its items away for ever */
};

struct plan {
    struct random random;
    uint64_t memory;
    uint64_t pool_size; /* 0 for the default pool */
    const char *policy; /* NULL for the daemon's default */

    bool has_neighbour; /* the default pool is first filled by `neighbour` */
    struct phase neighbour;
    struct busy_plan busy;
    unsigned phase_count;
    struct phase phases[MAX_PHASES];
};

/* `policy`, unless NULL, takes the place of the one drawn; "default" is the daemon's own. */
void plan_cache(struct plan *plan, uint64_t seed, uint64_t number, uint64_t most_memory, const char *policy);
void plan_traffic(struct plan *plan, const struct pool *whole);

/* A key keeps its size. */
size_t plan_size(struct size_range sizes, struct key key);

#endif
