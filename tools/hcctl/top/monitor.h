/*
 * What `hcctl top` knows: the daemon's last two sets of replies, and the history of the rates between such.
 */
#ifndef TOOLS_HCCTL_TOP_MONITOR_H
#define TOOLS_HCCTL_TOP_MONITOR_H

#include "tools/hcctl/answer.h"

#define HISTORY 512
#define MAX_SHOWN_TIERS 9 /* with DRAM */
#define MAX_SHOWN_POOLS 64

/* The newest value is last. NAN stands for a time at which there was none. */
struct series {
    float values[HISTORY];
};

enum rate {
    RATE_LOOKUPS,
    RATE_HIT_RATIO,
    RATE_WRITES,
    RATE_EVICTIONS,
    RATE_EXPIRATIONS,
    RATE_COUNT,
};

struct reading {
    struct answer ping, stats, pools, clients;
    int64_t taken_at;
};

struct monitor {
    const char *socket;
    struct reading *now; /* the last that succeeded, or NULL */
    struct reading *before;
    int error; /* of the last attempt */
    char problem[256];
    struct series rates[RATE_COUNT];
    struct series tier_shares[MAX_SHOWN_TIERS]; /* of all lookups, those that hit there */
    struct series pool_hits[MAX_SHOWN_POOLS];   /* by id */
};

void monitor_initialise(struct monitor *monitor, const char *socket);
/* Adds a value to every series, whether or not the daemon answers. */
void monitor_read(struct monitor *monitor, uint64_t timeout_ms);
void monitor_close(struct monitor *monitor);

/* Each takes NULL. */
const msgpack_object *reading_stats(const struct reading *reading);
const msgpack_object *reading_pools(const struct reading *reading);
const msgpack_object *reading_clients(const struct reading *reading);

/* The pool or client in `earlier_list` that is the same as this one, or NULL. */
const msgpack_object *find_earlier(const msgpack_object *earlier_list, const msgpack_object *row);

/* Of a counter in two maps, for each second. NAN if either is NULL, or the counter has started again. */
double monitor_rate(const struct monitor *monitor, const msgpack_object *now, const msgpack_object *before,
                    const char *path);

static inline double series_last(const struct series *series)
{
    return series->values[HISTORY - 1];
}

#endif
