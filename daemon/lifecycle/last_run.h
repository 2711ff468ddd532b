/* What earlier runs left, and how much of it a start may believe. */
#ifndef DAEMON_LIFECYCLE_LAST_RUN_H
#define DAEMON_LIFECYCLE_LAST_RUN_H

#include "daemon/cache.h"
#include "daemon/lifecycle/instance.h"

struct last_run {
    uint64_t named_by_state; /* arena ids; 0 for none */
    uint64_t named_by_beacon;
    uint64_t run;   /* the latest that a witness has seen */
    uint64_t token; /* flash and a snapshot with this token are current; 0 for none */

    /* For a new arena. */
    int64_t clock_offset;
    uint64_t ttl_floor;
    uint64_t next_version;
    struct pool_definition pools[MAX_POOLS];
};

void last_run_read(struct last_run *last_run, const struct instance *instance);

/* Returns NULL if the arena that was found is provably current, or else why not. */
const char *last_run_objection(const struct last_run *last_run, const struct cache *found);

/* A current arena knows better than the state file what a successor needs. */
void last_run_adopt(struct last_run *last_run, const struct cache *found);

#endif
