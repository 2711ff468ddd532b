/* What the connections of one front end share. */
#ifndef DAEMON_MEMCACHED_SERVICE_H
#define DAEMON_MEMCACHED_SERVICE_H

#include "client/hcclient.h"
#include "daemon/memcached/board.h"

/* Clients choose their features by the number, and libmemcached refuses one that starts with 0. */
#define SERVICE_VERSION "1.6.0-hcd-" HCD_VERSION

// clang-format off
#define SERVICE_COUNTERS(X) \
    X(total_connections) X(rejected_connections) X(shed_connections) X(cmd_get) X(cmd_set) X(cmd_flush) \
    X(cmd_touch) X(get_hits) X(get_misses) X(delete_hits) X(delete_misses) X(incr_hits) X(incr_misses) \
    X(decr_hits) X(decr_misses) X(cas_hits) X(cas_misses) X(cas_badval) X(touch_hits) X(touch_misses) \
    X(total_items) X(bytes_read) X(bytes_written)
// clang-format on

struct service_counters {
#define DECLARE(name) uint64_t name;
    SERVICE_COUNTERS(DECLARE)
#undef DECLARE
};

struct service {
    struct front_end_settings settings;
    struct board *board;
    hc_client *client;
    hc_queue *queue;
    int pool;
    int64_t started_at;
    struct service_counters counters;
};

struct board_totals {
    uint64_t processes, connections, buffered;
};

struct board_totals service_totals(const struct service *service);

/* Milliseconds of CLOCK_BOOTTIME. */
int64_t service_now(void);

/* Empties the pool after that many seconds, in place of any flush that was waiting. */
int service_flush(struct service *service, uint32_t delay);
/* Carries out a delayed flush if it is due. Returns the milliseconds until one is, or -1. */
int64_t service_flush_if_due(struct service *service);

#endif
