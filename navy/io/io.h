/*
 * Requests to one device, and the judgement of its health: errors, timeouts, and the fallback from O_DIRECT.
 */
#ifndef NAVY_IO_IO_H
#define NAVY_IO_IO_H

#include "navy/device/device.h"
#include "navy/io/buffer.h"

/* Runs once for each request, from io_poll(). `error` is 0 only if every byte was moved. */
typedef void io_callback(void *context, int error);

/* Sees each request that the device has finished, well or not. */
typedef void io_observer(void *context, const struct device_request *request, uint64_t microseconds);

struct io_request;

struct io {
    struct device *device;
    const struct navy_host *host;
    uint64_t *counters;
    io_observer *observe; /* optional */
    void *observer_context;
    struct buffer_pool buffers;
    int wake;                           /* an eventfd */
    TAILQ_HEAD(, io_request) in_flight; /* oldest first */
    TAILQ_HEAD(, io_request) waiting;   /* for room in the device's queue */
    unsigned in_flight_count;
    /*
     * This clock stands still while the owner is stopped, so that stopping it does not look like a hung
     * device.
     */
    uint64_t clock_ms;
    uint64_t last_tick_ms;
    uint32_t timeout_ms;
    unsigned errors_in_a_row[DEVICE_SYNC + 1];
    bool failed; /* out of service, for the rest of this run */
};

/* Prepares all but `device`, which the caller opens with `wake`. Call io_close() even if this fails. */
int io_init(struct io *io, const struct navy_host *host, uint64_t *counters, uint32_t timeout_ms);
/* Runs no callbacks. If the device hangs, it and the buffers that it may yet touch are left allocated. */
void io_close(struct io *io);

/*
 * Queues a request for the first `size` bytes of `buffer`, and holds a reference to that for as long as the
 * device might use it, which after a timeout is beyond the callback. On failure there is no callback. Any
 * number may be queued: the device gets them in order, DEVICE_QUEUE_DEPTH at a time.
 */
int io_submit(struct io *io, enum device_operation operation, struct navy_buffer *buffer, uint64_t offset,
              uint32_t size, io_callback *done, void *context);
/* Starts what is queued. */
void io_flush(struct io *io);
/* Clears `wake`, and runs the callbacks of requests that have finished or timed out. */
void io_poll(struct io *io);
/* Makes `wake` readable. */
void io_wake(const struct io *io);
/* Sleeps until `wake` is readable, or for a moment. */
void io_wait(const struct io *io);

/* These wait, up to the timeout for each megabyte. Offsets and sizes are multiples of DEVICE_BLOCK. */
int io_read(struct io *io, void *data, uint64_t offset, uint64_t size);
int io_write(struct io *io, const void *data, uint64_t offset, uint64_t size);
int io_sync(struct io *io);

#endif
