/*
 * A group of forked processes that take orders. Each has a pipe of orders, a pipe of replies and a zeroed
 * block of memory shared with the parent. A block is the worker's between an order and its reply, and the
 * parent's otherwise.
 */
#ifndef HCBENCH_WORKERS_H
#define HCBENCH_WORKERS_H

#include <stdbool.h>
#include <stddef.h>

#define MAX_WORKERS 256

struct workers;
struct worker;

struct workers_plan {
    unsigned count;
    size_t shared_size;
    /* Runs in each child, on a copy of the parent's memory. It complains itself before it fails. */
    int (*body)(struct worker *worker, unsigned index, void *shared, void *context);
    void *context;
};

/* The parent's side. These complain on failure, and give -EINTR on an interruption. */
int workers_start(const struct workers_plan *plan, struct workers **out);
void *workers_shared(const struct workers *workers, unsigned index);

/* Buffered until workers_wait(). Blocks while that worker is far behind. */
int workers_send(struct workers *workers, unsigned index, const void *order, size_t size);

/* Waits for one reply from each of the first `count` workers, calling `tick` (unless NULL) meanwhile. */
int workers_wait(struct workers *workers, unsigned count, void (*tick)(void *context));

/* Kills the workers. NULL is fine. */
void workers_stop(struct workers *workers);

/* The worker's side. Returns false once the parent has gone. */
bool worker_receive(struct worker *worker, void *order, size_t size);
void worker_reply(struct worker *worker);

#endif
