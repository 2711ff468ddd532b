/* Files and block devices, through io_uring or a pool of threads. */
#include <errno.h>
#include <fcntl.h>
#include <liburing.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "navy/device/claim.h"
#include "navy/report.h"
#include "navy/units.h"

#define IO_THREADS 16

struct file_device {
    struct device device;
    struct claim claim;
    struct io_uring ring;
    struct workers *workers; /* NULL when the ring is in use */
};

static struct file_device *file_of(struct device *device)
{
    return (struct file_device *)device;
}

static void set_direct(struct file_device *file, bool direct)
{
    if (fcntl(file->claim.descriptor, F_SETFL, direct ? O_DIRECT : 0) == 0)
        file->device.direct = direct;
}

static void use_page_cache(struct device *device)
{
    set_direct(file_of(device), false);
    device->read_alignment = DEVICE_SECTOR;
    posix_fadvise(file_of(device)->claim.descriptor, 0, 0, POSIX_FADV_RANDOM);
}

/* Trying is the one way to learn the sector size that works on every kernel and file system. */
static void find_read_alignment(struct file_device *file)
{
    alignas(DEVICE_BLOCK) uint8_t sector[DEVICE_SECTOR];
    bool works = pread(file->claim.descriptor, sector, sizeof(sector), DEVICE_SECTOR) == sizeof(sector);

    file->device.read_alignment = works ? DEVICE_SECTOR : DEVICE_BLOCK;
}

static int reserve(struct device *device, uint64_t size)
{
    struct file_device *file = file_of(device);
    int error = claim_resize(&file->claim, size);

    if (error < 0)
        return error;
    device->size = file->claim.size;
    find_read_alignment(file);
    return 0;
}

static void close_file(struct device *device)
{
    struct file_device *file = file_of(device);

    if (file->workers)
        workers_stop(file->workers);
    else
        io_uring_queue_exit(&file->ring);
    claim_release(&file->claim);
    free(file);
}

static void ring_submit(struct device *device, struct device_request *request)
{
    struct file_device *file = file_of(device);
    struct io_uring_sqe *entry = io_uring_get_sqe(&file->ring); /* the ring has DEVICE_QUEUE_DEPTH of them */
    int descriptor = file->claim.descriptor;

    if (request->operation == DEVICE_READ) {
        io_uring_prep_read(entry, descriptor, request->data, request->size, request->offset);
    } else if (request->operation == DEVICE_WRITE) {
        io_uring_prep_write(entry, descriptor, request->data, request->size, request->offset);
        /* Pinning or copying a megabyte is too slow for the owner's thread. */
        io_uring_sqe_set_flags(entry, IOSQE_ASYNC);
    } else {
        io_uring_prep_fsync(entry, descriptor, IORING_FSYNC_DATASYNC);
    }
    io_uring_sqe_set_data(entry, request);
}

static void ring_flush(struct device *device)
{
    struct io_uring *ring = &file_of(device)->ring;

    /* What the kernel does not take stays in the ring for the next flush. */
    if (io_uring_sq_ready(ring) > 0)
        io_uring_submit(ring);
}

static struct device_request *ring_reap(struct device *device)
{
    struct io_uring *ring = &file_of(device)->ring;
    struct io_uring_cqe *completion;

    if (io_uring_peek_cqe(ring, &completion) != 0)
        return NULL;

    struct device_request *request = io_uring_cqe_get_data(completion);

    request->result = completion->res;
    io_uring_cqe_seen(ring, completion);
    return request;
}

static const struct device_methods ring_methods = {
    .submit = ring_submit,
    .flush = ring_flush,
    .reap = ring_reap,
    .use_page_cache = use_page_cache,
    .reserve = reserve,
    .close = close_file,
};

/* A sandbox can allow a ring to be made but not used, and kernels before 5.6 lack plain reads. */
static int try_ring(struct file_device *file)
{
    uint8_t byte;
    struct device_request request = {.operation = DEVICE_READ, .data = &byte};
    struct io_uring_cqe *completion;

    ring_submit(&file->device, &request);

    int error = io_uring_submit(&file->ring);

    if (error < 0)
        return error;
    do
        error = io_uring_wait_cqe(&file->ring, &completion);
    while (error == -EINTR);
    if (error < 0)
        return error;
    ring_reap(&file->device);
    return request.result;
}

static int start_ring(struct file_device *file, int wake)
{
    int error = io_uring_queue_init(DEVICE_QUEUE_DEPTH, &file->ring, 0);

    if (error < 0)
        return error;
    error = try_ring(file);
    if (error == 0)
        error = io_uring_register_eventfd(&file->ring, wake);
    if (error < 0) {
        io_uring_queue_exit(&file->ring);
        return error;
    }
    file->device.methods = &ring_methods;
    file->device.io_name = "io_uring";
    return 0;
}

static void threads_submit(struct device *device, struct device_request *request)
{
    request->job.run = device_run_blocking;
    request->descriptor = file_of(device)->claim.descriptor;
    workers_submit(file_of(device)->workers, &request->job);
}

static void threads_flush(struct device *device)
{
    (void)device;
}

static struct device_request *threads_reap(struct device *device)
{
    return (struct device_request *)workers_reap(file_of(device)->workers);
}

static const struct device_methods thread_methods = {
    .submit = threads_submit,
    .flush = threads_flush,
    .reap = threads_reap,
    .use_page_cache = use_page_cache,
    .reserve = reserve,
    .close = close_file,
};

static int explain_no_ring(char *reason, int error)
{
    return navy_explain(reason, error, "cannot use io_uring for flash: %s. Allow it, or use threads.",
                        strerror(-error));
}

static int start_io(struct file_device *file, enum navy_io io, int wake, char *reason)
{
    int error = io == NAVY_IO_THREADS ? -ENOSYS : start_ring(file, wake);

    if (error == 0)
        return 0;
    if (io == NAVY_IO_URING)
        return explain_no_ring(reason, error);
    file->device.methods = &thread_methods;
    file->device.io_name = "threads";
    error = workers_start(IO_THREADS, "navy-io", wake, &file->workers);
    return error < 0 ? navy_explain(reason, error, "cannot start flash threads: %s.", strerror(-error)) : 0;
}

int file_device_probe(const struct navy_config *config, device_recognizer *recognize, bool is_held,
                      char *reason)
{
    struct io_uring ring;
    int error = claim_probe(config, recognize, is_held, reason);

    if (error < 0 || config->io != NAVY_IO_URING)
        return error;
    error = io_uring_queue_init(1, &ring, 0);
    if (error < 0)
        return explain_no_ring(reason, error);
    io_uring_queue_exit(&ring);
    return 0;
}

int file_device_open(const struct navy_config *config, device_recognizer *recognize, int wake,
                     struct device **out, char *reason)
{
    struct file_device *file = calloc(1, sizeof(*file));

    if (!file)
        return navy_explain(reason, -ENOMEM, "cannot open flash: out of memory.");

    int error = claim_take(&file->claim, config, recognize, true, reason);

    if (error == 0)
        error = start_io(file, config->io, wake, reason);
    if (error < 0) {
        claim_release(&file->claim);
        free(file);
        return error;
    }
    file->device.size = file->claim.size;
    file->device.member_count = 1;
    set_direct(file, !config->buffered);
    if (file->device.direct)
        find_read_alignment(file);
    else
        use_page_cache(&file->device);
    *out = &file->device;
    return 0;
}
