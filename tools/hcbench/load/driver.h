/* Carries out requests through one client, checks every hit's bytes, and counts what happened. */
#ifndef HCBENCH_DRIVER_H
#define HCBENCH_DRIVER_H

#include "client/hcclient.h"
#include "tools/hcbench/load/tally.h"
#include "tools/hcbench/trace/trace.h"
#include "tools/hcbench/workload/random.h"

struct driver {
    hc_client *client;
    struct tally *tally;
    void *value;
    size_t max_value_size;
    struct random sampler;
    unsigned timeouts_in_a_row;
};

/* hc_open() that complains, naming the cause. A daemon that is not there gives -ECONNREFUSED. */
int driver_connect(const char *socket_path, hc_client **out);

int driver_open(struct driver *driver, const char *socket_path, struct tally *tally);
void driver_close(struct driver *driver);

/*
 * A get that has a size and misses is followed by a set. Failed calls are counted; this fails, complaining,
 * only once the daemon has stopped answering.
 */
int driver_execute(struct driver *driver, const struct trace_request *request);

#endif
