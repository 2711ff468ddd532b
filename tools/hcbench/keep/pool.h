/*
 * The pool under test, in a private daemon, and what has been found wrong with it.
 *
 * A check that counted seconds would blame the cache for a busy machine. So amounts are shares of the pool:
 * of its bytes or of its index slots, whichever an item uses up sooner.
 */
#ifndef HCBENCH_KEEP_POOL_H
#define HCBENCH_KEEP_POOL_H

#include "client/hcclient.h"
#include "tools/hcbench/harness/daemon.h"

#include <errno.h>

#define KEY_SIZE 16

/*
 * A cache that has gone wrong can be very slow. So after this many faults the busy set is left alone, and
 * after this many refusals a write ends the scenario, by returning SEEN_ENOUGH.
 */
#define ENOUGH_FAULTS 20
#define SEEN_ENOUGH (-EALREADY)

enum fault_kind {
    FAULT_LOST,
    FAULT_REFUSED,
    FAULT_NEVER_HITS,
    FAULT_WORSE_THAN_NEW,
    FAULT_LIVE_EVICTED,
    FAULT_KIND_COUNT
};

struct findings {
    struct {
        uint64_t count;
        unsigned phase; /* of the first, as is `detail` */
        char detail[200];
    } faults[FAULT_KIND_COUNT];

    unsigned phase;                                                       /* the one under way, from 1 */
    uint64_t protected_uses, writes, working_sets, comparisons, expiries; /* how much has been judged */
};

struct pool {
    struct daemon *daemon;
    hc_client *client;
    int id;
    uint64_t bytes, slots;
    size_t link_size;    /* a larger value is a chain */
    size_t largest_size; /* that may be asked of it */
    char *noise;         /* the bytes of every value */
    unsigned handles;    /* held by another client now */
    struct findings *findings;
};

/* Keys come in families, each of which belongs to one part of a scenario. */
struct key {
    uint64_t series, number;
};

/* An amount of items, by the least that they can take. */
struct amount {
    double bytes, slots;
};

/*
 * Starts a daemon, with a pool of its own unless `size` is 0. These complain on failure, and pool_close()
 * follows even a failed pool_open().
 */
int pool_open(struct pool *pool, const struct daemon_options *options, uint64_t size,
              struct findings *findings);
int pool_close(struct pool *pool);
int pool_connect(const struct pool *pool, hc_client **out);
/* The default pool of the same daemon. It borrows from `pool`, and is not closed. */
int pool_neighbour(const struct pool *pool, struct pool *out);
/* Returns once the daemon has been round its loop. */
int pool_await_daemon(const struct pool *pool);

/* The most that an item may fairly take, with its header and the rounding of its chunk. */
double pool_share(const struct pool *pool, size_t size);
void amount_add(struct amount *amount, size_t size);
double amount_share(const struct amount *amount, const struct pool *pool);

/* These three return 1 for a hit or a write that was taken, else 0. A refused write is noted as a fault. */
int pool_write(struct pool *pool, struct key key, size_t size, uint32_t ttl_seconds);
int pool_read(struct pool *pool, struct key key, unsigned flags);
int pool_judge_write(struct pool *pool, int result, size_t size);

/* Complains of a call that failed for a reason which has nothing to do with eviction. */
int pool_call_failed(int error);

void pool_note_fault(struct pool *pool, enum fault_kind kind, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
