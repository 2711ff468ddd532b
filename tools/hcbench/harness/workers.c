#include "tools/hcbench/harness/workers.h"

#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/wait.h>
#include <unistd.h>

#define TICK_MS 100
#define EXIT_WAIT_SECONDS 10
#define EXIT_COMPLAINED 4
#define BLOCK_ALIGNMENT 128 /* two cache lines, which prefetchers fetch together */

/* Both sides use this, each with its own ends of the pipes. */
struct worker {
    struct process process;
    int orders, replies;
    size_t start, end;
    char buffer[PIPE_BUF]; /* a write of this size is never partial */
};

struct workers {
    struct workers_plan plan;
    char *shared;
    size_t stride;
    unsigned started;
    struct worker members[];
};

void *workers_shared(const struct workers *workers, unsigned index)
{
    return workers->shared + index * workers->stride;
}

static void close_pipes(struct workers *workers)
{
    for (unsigned i = 0; i < workers->started; i++) {
        close(workers->members[i].orders);
        close(workers->members[i].replies);
    }
}

static _Noreturn void become_worker(struct workers *workers, unsigned index, int orders, int replies)
{
    close_pipes(workers);
    struct worker self = {.orders = orders, .replies = replies};
    int error = workers->plan.body(&self, index, workers_shared(workers, index), workers->plan.context);
    _exit(error ? EXIT_COMPLAINED : EXIT_SUCCESS);
}

static int start_one(struct workers *workers)
{
    int orders[2] = {-1, -1};
    int replies[2] = {-1, -1};
    int result = 0;
    if (pipe2(orders, O_CLOEXEC) < 0 || pipe2(replies, O_CLOEXEC) < 0)
        result = complain(-errno, "cannot make a pipe: %s", strerror(errno));

    unsigned index = workers->started++;
    workers->members[index].orders = orders[1];
    workers->members[index].replies = replies[0];
    if (result == 0)
        result = process_fork(&workers->members[index].process);
    if (result == 0)
        become_worker(workers, index, orders[0], replies[1]);
    close(orders[0]);
    close(replies[1]);
    return result < 0 ? result : 0;
}

int workers_start(const struct workers_plan *plan, struct workers **out)
{
    struct workers *workers = calloc(1, sizeof *workers + plan->count * sizeof *workers->members);
    if (!workers)
        return complain(-ENOMEM, "out of memory");
    workers->plan = *plan;
    workers->stride = (plan->shared_size / BLOCK_ALIGNMENT + 1) * BLOCK_ALIGNMENT;
    workers->shared =
        mmap(NULL, plan->count * workers->stride, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

    int error = workers->shared == MAP_FAILED ? complain(-ENOMEM, "out of memory") : 0;
    while (!error && workers->started < plan->count)
        error = start_one(workers);
    if (error)
        workers_stop(workers);
    else
        *out = workers;
    return error;
}

static int explain_loss(struct worker *worker)
{
    if (process_wait(&worker->process, EXIT_WAIT_SECONDS))
        return complain(-ECHILD, "lost touch with a worker process");
    int status = worker->process.status;
    if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_COMPLAINED)
        return -ECHILD;
    return process_complain(&worker->process, "a worker process", NULL);
}

static int flush(struct worker *worker)
{
    if (process_interrupted())
        return -EINTR;
    if (worker->end > 0 && write(worker->orders, worker->buffer, worker->end) < 0)
        return errno == EINTR ? -EINTR : explain_loss(worker);
    worker->end = 0;
    return 0;
}

int workers_send(struct workers *workers, unsigned index, const void *order, size_t size)
{
    struct worker *worker = &workers->members[index];
    for (size_t sent = 0; sent < size;) {
        int error = worker->end == sizeof worker->buffer ? flush(worker) : 0;
        if (error)
            return error;
        size_t part = MIN(size - sent, sizeof worker->buffer - worker->end);
        memcpy(worker->buffer + worker->end, (const char *)order + sent, part);
        worker->end += part;
        sent += part;
    }
    return 0;
}

/* Returns how many replies came within a tick, and takes their senders out of `awaited`. */
static int take_replies(struct workers *workers, struct pollfd *awaited, unsigned count)
{
    if (poll(awaited, count, TICK_MS) < 0 && errno != EINTR)
        return complain(-errno, "cannot wait for the workers: %s", strerror(errno));
    if (process_interrupted())
        return -EINTR;

    int replies = 0;
    for (unsigned i = 0; i < count; i++) {
        char reply;
        if (!awaited[i].revents)
            continue;
        if (read(awaited[i].fd, &reply, 1) != 1)
            return explain_loss(&workers->members[i]);
        awaited[i].fd = -1;
        replies++;
    }
    return replies;
}

int workers_wait(struct workers *workers, unsigned count, void (*tick)(void *context))
{
    struct pollfd awaited[MAX_WORKERS];
    for (unsigned i = 0; i < count; i++) {
        int error = flush(&workers->members[i]);
        if (error)
            return error;
        awaited[i] = (struct pollfd){.fd = workers->members[i].replies, .events = POLLIN};
    }
    for (int left = (int)count; left > 0;) {
        int replies = take_replies(workers, awaited, count);
        if (replies < 0)
            return replies;
        left -= replies;
        if (tick)
            tick(workers->plan.context);
    }
    return 0;
}

void workers_stop(struct workers *workers)
{
    if (!workers)
        return;
    for (unsigned i = 0; i < workers->started; i++)
        process_kill(&workers->members[i].process);
    close_pipes(workers);
    if (workers->shared != MAP_FAILED)
        munmap(workers->shared, workers->plan.count * workers->stride);
    free(workers);
}

bool worker_receive(struct worker *worker, void *order, size_t size)
{
    for (size_t received = 0; received < size;) {
        if (worker->start == worker->end) {
            ssize_t got = read(worker->orders, worker->buffer, sizeof worker->buffer);
            if (got <= 0)
                return false;
            worker->start = 0;
            worker->end = (size_t)got;
        }
        size_t part = MIN(size - received, worker->end - worker->start);
        memcpy((char *)order + received, worker->buffer + worker->start, part);
        worker->start += part;
        received += part;
    }
    return true;
}

void worker_reply(struct worker *worker)
{
    if (write(worker->replies, "", 1) != 1)
        _exit(EXIT_FAILURE);
}
