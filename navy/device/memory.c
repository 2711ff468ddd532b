/*
 * A file in memory, mapped. Reads are copied at once, up to a limit for each poll, and all else on threads.
 * The file is mapped only when every page of it is allocated, so a full file system cannot raise SIGBUS;
 * until then, system calls do the work.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/mman.h>

#include "navy/device/claim.h"
#include "navy/report.h"
#include "navy/threads/chores.h"
#include "navy/units.h"

#define COPY_THREADS 2

struct memory_device {
    struct device device;
    struct claim claim;
    uint8_t *mapping;
    uint64_t mapped_size;
    struct workers *workers;
    STAILQ_HEAD(, job) finished; /* on the owner's thread */
    uint64_t inline_bytes;       /* since the last flush */
    int wake;
};

static struct memory_device *memory_of(struct device *device)
{
    return (struct memory_device *)device;
}

static void copy(struct job *job)
{
    struct device_request *request = (struct device_request *)job;

    if (request->operation == DEVICE_READ)
        memcpy(request->data, request->place, request->size);
    else
        memcpy(request->place, request->data, request->size);
    request->result = (int32_t)request->size;
}

static void submit(struct device *device, struct device_request *request)
{
    struct memory_device *memory = memory_of(device);
    bool mapped = request->operation != DEVICE_SYNC && request->offset < memory->mapped_size &&
                  request->size <= memory->mapped_size - request->offset;

    request->job.run = mapped ? copy : device_run_blocking;
    request->descriptor = memory->claim.descriptor;
    request->place = mapped ? memory->mapping + request->offset : NULL;
    if (!mapped || request->operation != DEVICE_READ ||
        memory->inline_bytes + request->size > MAX_INLINE_BYTES) {
        workers_submit(memory->workers, &request->job);
        return;
    }
    memory->inline_bytes += request->size;
    copy(&request->job);
    if (STAILQ_EMPTY(&memory->finished))
        eventfd_write(memory->wake, 1);
    STAILQ_INSERT_TAIL(&memory->finished, &request->job, in_list);
}

static struct device_request *reap(struct device *device)
{
    struct memory_device *memory = memory_of(device);
    struct job *job = STAILQ_FIRST(&memory->finished);

    if (!job)
        return (struct device_request *)workers_reap(memory->workers);
    STAILQ_REMOVE_HEAD(&memory->finished, in_list);
    return (struct device_request *)job;
}

static void flush(struct device *device)
{
    memory_of(device)->inline_bytes = 0;
}

static void do_nothing(struct device *device)
{
    (void)device;
}

static void unmap(struct memory_device *memory)
{
    if (memory->mapping)
        munmap(memory->mapping, memory->mapped_size);
    memory->mapping = NULL;
    memory->mapped_size = 0;
}

static int reserve(struct device *device, uint64_t size)
{
    struct memory_device *memory = memory_of(device);

    unmap(memory);

    int error = claim_resize(&memory->claim, size);

    if (error < 0)
        return error;
    device->size = memory->claim.size;
    if (!claim_is_allocated(&memory->claim, size))
        return 0;

    void *mapping = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, memory->claim.descriptor, 0);

    if (mapping == MAP_FAILED)
        return -errno;

    /* A child with the mapping would keep the lock, and a core dump has no use for the contents. */
    madvise(mapping, size, MADV_DONTFORK);
    madvise(mapping, size, MADV_DONTDUMP);
    memory->mapping = mapping;
    memory->mapped_size = size;
    return 0;
}

static void close_memory(struct device *device)
{
    struct memory_device *memory = memory_of(device);

    workers_stop(memory->workers);
    unmap(memory);
    claim_release(&memory->claim);
    free(memory);
}

static const struct device_methods methods = {
    .submit = submit,
    .flush = flush,
    .reap = reap,
    .use_page_cache = do_nothing,
    .reserve = reserve,
    .close = close_memory,
};

int memory_device_open(const struct navy_config *config, device_recognizer *recognize, int wake,
                       struct device **out, char *reason)
{
    struct memory_device *memory = calloc(1, sizeof(*memory));

    if (!memory)
        return navy_explain(reason, -ENOMEM, "cannot open flash: out of memory.");

    int error = claim_take(&memory->claim, config, recognize, true, reason);

    if (error == 0 && (error = workers_start(COPY_THREADS, "navy-memory", wake, &memory->workers)) < 0)
        navy_explain(reason, error, "cannot start flash threads: %s.", strerror(-error));
    if (error < 0) {
        close_memory(&memory->device);
        return error;
    }
    memory->device = (struct device){.methods = &methods,
                                     .size = memory->claim.size,
                                     .read_alignment = DEVICE_SECTOR,
                                     .io_name = "memory",
                                     .member_count = 1};
    memory->wake = wake;
    STAILQ_INIT(&memory->finished);
    *out = &memory->device;
    return 0;
}
