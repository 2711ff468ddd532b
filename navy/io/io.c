#include "navy/io/io.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include "navy/counters.h"
#include "navy/report.h"
#include "navy/units.h"

#define MAX_ERRORS_IN_A_ROW 8
#define MAX_TICK_MS 1500 /* the owner polls every second, so a longer gap means that it was not running */
#define WAIT_MS 50
#define HUNG_CLOSE_WAIT_MS 200
#define SYNC_TIMEOUT_FACTOR 6 /* a sync may have gigabytes of page cache to write */
#define TRANSFER_SIZE MIB

struct io_request {
    struct device_request request; /* first */
    TAILQ_ENTRY(io_request) in_list;
    struct navy_buffer *buffer;
    io_callback *done; /* NULL once it has run, or must not */
    void *context;
    uint64_t started_us;
    uint64_t deadline_ms;
    bool direct;
};

static void tick(struct io *io)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);

    uint64_t now_ms = (uint64_t)now.tv_sec * 1000 + (uint64_t)now.tv_nsec / 1000000;

    io->clock_ms += MIN(now_ms - io->last_tick_ms, MAX_TICK_MS);
    io->last_tick_ms = now_ms;
}

static uint64_t now_us(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

int io_init(struct io *io, const struct navy_host *host, uint64_t *counters, uint32_t timeout_ms)
{
    *io = (struct io){.host = host, .timeout_ms = timeout_ms};
    io->counters = counters;
    TAILQ_INIT(&io->in_flight);
    TAILQ_INIT(&io->waiting);
    tick(io);
    io->wake = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    return io->wake < 0 ? -errno : 0;
}

static void start(struct io *io, struct io_request *request)
{
    uint64_t factor = request->request.operation == DEVICE_SYNC ? SYNC_TIMEOUT_FACTOR : 1;

    tick(io);
    request->deadline_ms = io->clock_ms + io->timeout_ms * factor;
    request->started_us = now_us();
    request->direct = io->device->direct;
    TAILQ_INSERT_TAIL(&io->in_flight, request, in_list);
    io->in_flight_count++;
    io->device->methods->submit(io->device, &request->request);
}

int io_submit(struct io *io, enum device_operation operation, struct navy_buffer *buffer, uint64_t offset,
              uint32_t size, io_callback *done, void *context)
{
    if (io->failed)
        return -EIO;

    struct io_request *request = malloc(sizeof(*request));

    if (!request)
        return -ENOMEM;
    *request = (struct io_request){
        .request = {.operation = operation,
                    .data = buffer ? buffer->data : NULL,
                    .offset = offset,
                    .size = size},
        .buffer = buffer,
        .done = done,
        .context = context,
    };
    if (buffer)
        buffer_hold(buffer);
    if (io->in_flight_count < DEVICE_QUEUE_DEPTH && TAILQ_EMPTY(&io->waiting))
        start(io, request);
    else
        TAILQ_INSERT_TAIL(&io->waiting, request, in_list);
    return 0;
}

void io_flush(struct io *io)
{
    io->device->methods->flush(io->device);
}

static void take_out_of_service(struct io *io, const char *why)
{
    if (!io->failed)
        navy_log(io->host, "flash is out of service until the next start: %s", why);
    io->failed = true;
}

static void judge(struct io *io, enum device_operation operation, int error)
{
    if (error == 0) {
        io->errors_in_a_row[operation] = 0;
        return;
    }
    io->counters[operation == DEVICE_READ ? NAVY_READ_ERRORS : NAVY_WRITE_ERRORS]++;
    if (++io->errors_in_a_row[operation] >= MAX_ERRORS_IN_A_ROW)
        take_out_of_service(io, strerror(-error));
}

/* Some file systems accept O_DIRECT and then refuse every request that uses it. */
static bool retry_buffered(struct io *io, struct io_request *request)
{
    if (request->request.result != -EINVAL || !request->direct || !request->done)
        return false;
    if (io->device->direct) {
        navy_log(io->host, "flash refuses direct I/O; using the page cache");
        io->device->methods->use_page_cache(io->device);
    }
    if (io->device->direct)
        return false;
    start(io, request);
    return true;
}

static void complete(struct io *io, struct io_request *request)
{
    int32_t result = request->request.result;
    int error = result < 0 ? result : (uint32_t)result == request->request.size ? 0 : -EIO;

    TAILQ_REMOVE(&io->in_flight, request, in_list);
    io->in_flight_count--;
    if (retry_buffered(io, request))
        return;
    buffer_put(&io->buffers, request->buffer);
    if (request->done) {
        if (io->observe)
            io->observe(io->observer_context, &request->request, now_us() - request->started_us);
        judge(io, request->request.operation, error);
        request->done(request->context, error);
    }
    free(request);
}

static struct io_request *take_waiting(struct io *io)
{
    struct io_request *request = TAILQ_FIRST(&io->waiting);

    if (request)
        TAILQ_REMOVE(&io->waiting, request, in_list);
    return request;
}

static void start_waiting(struct io *io)
{
    for (struct io_request *request;
         io->in_flight_count < DEVICE_QUEUE_DEPTH && (request = take_waiting(io));)
        start(io, request);
}

/* Nothing joins the list meanwhile: either the device has failed, or no callback runs. */
static void drop_waiting(struct io *io, bool with_callbacks)
{
    struct io_request *request = TAILQ_FIRST(&io->waiting);

    TAILQ_INIT(&io->waiting);
    for (struct io_request *next; request; request = next) {
        next = TAILQ_NEXT(request, in_list);
        buffer_put(&io->buffers, request->buffer);
        if (with_callbacks)
            request->done(request->context, -ETIMEDOUT);
        free(request);
    }
}

static void abandon_requests(struct io *io)
{
    struct io_request *request;

    TAILQ_FOREACH(request, &io->in_flight, in_list) {
        io_callback *done = request->done;

        request->done = NULL;
        if (done)
            done(request->context, -ETIMEDOUT);
    }
    drop_waiting(io, true);
}

void io_poll(struct io *io)
{
    eventfd_t ignored;

    /* Cleared first, so that whatever finishes after the reaping signals it again. */
    eventfd_read(io->wake, &ignored);
    tick(io);
    for (struct device_request *request; (request = io->device->methods->reap(io->device));)
        complete(io, (struct io_request *)request);

    const struct io_request *oldest = TAILQ_FIRST(&io->in_flight);

    if (!io->failed && oldest && io->clock_ms > oldest->deadline_ms) {
        io->counters[NAVY_TIMEOUTS]++;
        take_out_of_service(io, "a request timed out");
    }
    if (io->failed)
        abandon_requests(io);
    else
        start_waiting(io);
}

void io_wake(const struct io *io)
{
    eventfd_write(io->wake, 1);
}

void io_wait(const struct io *io)
{
    poll(&(struct pollfd){.fd = io->wake, .events = POLLIN}, 1, WAIT_MS);
}

static void step(struct io *io)
{
    io_flush(io);
    io_wait(io);
    io_poll(io);
}

static void store_result(void *context, int error)
{
    *(int *)context = error;
}

static int run(struct io *io, enum device_operation operation, struct navy_buffer *buffer, uint64_t offset,
               uint32_t size)
{
    int result = 1;
    int error = io_submit(io, operation, buffer, offset, size, store_result, &result);

    if (error < 0)
        return error;
    while (result > 0)
        step(io);
    return result;
}

/* Goes through a buffer, because a request that timed out may still touch its memory much later. */
static int transfer(struct io *io, uint8_t *into, const uint8_t *from, uint64_t offset, uint64_t size)
{
    struct navy_buffer *buffer = buffer_get(&io->buffers, MIN(size, TRANSFER_SIZE));
    int error = buffer ? 0 : -ENOMEM;

    for (uint64_t moved = 0; error == 0 && moved < size; moved += TRANSFER_SIZE) {
        uint32_t part = (uint32_t)MIN(size - moved, TRANSFER_SIZE);

        if (from)
            memcpy(buffer->data, from + moved, part);
        error = run(io, from ? DEVICE_WRITE : DEVICE_READ, buffer, offset + moved, part);
        if (error == 0 && into)
            memcpy(into + moved, buffer->data, part);
    }
    buffer_put(&io->buffers, buffer);
    return error;
}

int io_read(struct io *io, void *data, uint64_t offset, uint64_t size)
{
    return transfer(io, data, NULL, offset, size);
}

int io_write(struct io *io, const void *data, uint64_t offset, uint64_t size)
{
    return transfer(io, NULL, data, offset, size);
}

int io_sync(struct io *io)
{
    return run(io, DEVICE_SYNC, NULL, 0, 0);
}

static bool drain(struct io *io)
{
    struct io_request *request;
    uint64_t deadline_ms = io->clock_ms + (io->failed ? HUNG_CLOSE_WAIT_MS : io->timeout_ms);

    TAILQ_FOREACH(request, &io->in_flight, in_list)
        request->done = NULL;
    drop_waiting(io, false);
    if (io->device->methods->cancel)
        io->device->methods->cancel(io->device);
    while (!TAILQ_EMPTY(&io->in_flight) && io->clock_ms <= deadline_ms)
        step(io);
    return TAILQ_EMPTY(&io->in_flight);
}

void io_close(struct io *io)
{
    tick(io);

    bool drained = !io->device || drain(io);

    buffer_pool_empty(&io->buffers);
    if (!drained)
        return;
    if (io->device)
        io->device->methods->close(io->device);
    if (io->wake >= 0)
        close(io->wake);
}
