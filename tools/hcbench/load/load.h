/*
 * Client processes that put load on a daemon. They stay attached from load_start() to load_stop(), through
 * any restart. Work is given in phases, each ending in a tally. Every call complains on failure.
 */
#ifndef HCBENCH_LOAD_H
#define HCBENCH_LOAD_H

#include "tools/hcbench/load/tally.h"
#include "tools/hcbench/workload/workload.h"

struct load;

/* Returns once all have attached. `workload` may be NULL if requests come only from load_send(). */
int load_start(const char *socket_path, unsigned processes, const struct workload *workload,
               struct load **out);

/* NULL is fine. */
void load_stop(struct load *load);

/* Queues a request. All those for one key go to one process, and so keep their order. */
int load_send(struct load *load, const struct trace_request *request);

/* Ends a phase of load_send() calls: waits for them all, and adds what happened to `tally`. */
int load_collect(struct load *load, struct tally *tally);

/* A phase that sets every key of the workload once. */
int load_preload(struct load *load, struct tally *tally);

/* A phase of the workload's requests, which ends at either limit. 0 is no limit. */
int load_generate(struct load *load, uint64_t requests, uint64_t nanoseconds, struct tally *tally);

#endif
