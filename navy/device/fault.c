/* A device that fails on purpose, wrapped around a real one. Only test builds have it. */
#include "navy/device/device.h"

#ifdef HCD_TESTING

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "navy/report.h"
#include "navy/units.h"

#define SLOW_MS 20
#define CORRUPTION_STRIDE 61
#define READS (1u << DEVICE_READ)
#define WRITES (1u << DEVICE_WRITE)
#define SYNCS (1u << DEVICE_SYNC)

enum effect {
    FAIL,
    SHORTEN,
    TEAR,
    LOSE,
    CORRUPT,
    HANG,
    DELAY
};

static const struct fault_kind {
    const char *name;
    unsigned operations;
    enum effect effect;
    int error;
} kinds[] = {
    {"eio", READS | WRITES | SYNCS, FAIL, -EIO},
    {"read_eio", READS, FAIL, -EIO},
    {"enospc", WRITES, FAIL, -ENOSPC},
    {"einval", READS | WRITES, FAIL, -EINVAL},
    {"short", READS | WRITES, SHORTEN, 0},
    {"torn", WRITES, TEAR, 0},
    {"lost", WRITES, LOSE, 0},
    {"corrupt", READS, CORRUPT, 0},
    {"hang", READS | WRITES | SYNCS, HANG, 0},
    {"slow", READS | WRITES | SYNCS, DELAY, 0},
};

/* What the real device is asked to do in place of `original`. */
struct proxy {
    struct device_request request;
    struct device_request *original;
    bool faulty;
};

struct fault_device {
    struct device device;
    struct device *inner;
    const struct fault_kind *kind;
    unsigned long long skip, count;
    struct workers *sleeper;
    STAILQ_HEAD(, job) finished, hung;
    int wake;
};

static struct fault_device *fault_of(struct device *device)
{
    return (struct fault_device *)device;
}

static bool strikes(struct fault_device *fault, const struct device_request *request)
{
    if (!(fault->kind->operations & 1u << request->operation) || fault->count == 0)
        return false;
    if (fault->kind->error == -EINVAL && !fault->device.direct)
        return false;
    if (fault->skip > 0) {
        fault->skip--;
        return false;
    }
    fault->count--;
    return true;
}

static void finish(struct fault_device *fault, struct device_request *request, int32_t result)
{
    request->result = result;
    STAILQ_INSERT_TAIL(&fault->finished, &request->job, in_list);
    eventfd_write(fault->wake, 1);
}

static void forward(struct fault_device *fault, struct device_request *request, bool faulty)
{
    struct proxy *proxy = malloc(sizeof(*proxy));

    if (!proxy) {
        finish(fault, request, -ENOMEM);
        return;
    }
    *proxy = (struct proxy){*request, request, faulty};
    if (faulty && fault->kind->effect != CORRUPT)
        proxy->request.size = (uint32_t)round_down(request->size / 2, DEVICE_BLOCK);
    fault->inner->methods->submit(fault->inner, &proxy->request);
}

static void sleep_a_while(struct job *job)
{
    (void)job;
    usleep(SLOW_MS * 1000);
}

static void submit(struct device *device, struct device_request *request)
{
    struct fault_device *fault = fault_of(device);
    enum effect effect = fault->kind->effect;

    if (!strikes(fault, request)) {
        forward(fault, request, false);
    } else if (effect == FAIL || effect == LOSE) {
        finish(fault, request, effect == FAIL ? fault->kind->error : (int32_t)request->size);
    } else if (effect == HANG) {
        STAILQ_INSERT_TAIL(&fault->hung, &request->job, in_list);
    } else if (effect == DELAY) {
        request->job.run = sleep_a_while;
        workers_submit(fault->sleeper, &request->job);
    } else {
        forward(fault, request, true);
    }
}

static void flush(struct device *device)
{
    struct fault_device *fault = fault_of(device);

    for (struct job *job; (job = workers_reap(fault->sleeper));)
        forward(fault, (struct device_request *)job, false);
    fault->inner->methods->flush(fault->inner);
}

static struct device_request *unwrap(const struct fault_device *fault, struct proxy *proxy)
{
    struct device_request *request = proxy->original;

    request->result = proxy->request.result;
    if (proxy->faulty && fault->kind->effect == TEAR)
        request->result = (int32_t)request->size;
    if (proxy->faulty && fault->kind->effect == CORRUPT)
        for (uint32_t i = 0; i < request->size; i += CORRUPTION_STRIDE)
            request->data[i] ^= 0x10;
    free(proxy);
    return request;
}

static struct device_request *reap(struct device *device)
{
    struct fault_device *fault = fault_of(device);
    struct job *job = STAILQ_FIRST(&fault->finished);

    if (job) {
        STAILQ_REMOVE_HEAD(&fault->finished, in_list);
        return (struct device_request *)job;
    }

    struct device_request *proxy = fault->inner->methods->reap(fault->inner);

    return proxy ? unwrap(fault, (struct proxy *)proxy) : NULL;
}

static void cancel(struct device *device)
{
    struct fault_device *fault = fault_of(device);

    for (struct job *job; (job = STAILQ_FIRST(&fault->hung));) {
        STAILQ_REMOVE_HEAD(&fault->hung, in_list);
        finish(fault, (struct device_request *)job, -ECANCELED);
    }
}

static void use_page_cache(struct device *device)
{
    struct device *inner = fault_of(device)->inner;

    inner->methods->use_page_cache(inner);
    device->direct = inner->direct;
    device->read_alignment = inner->read_alignment;
}

static int reserve(struct device *device, uint64_t size)
{
    struct device *inner = fault_of(device)->inner;
    int error = inner->methods->reserve(inner, size);

    device->size = inner->size;
    return error;
}

static void close_fault(struct device *device)
{
    struct fault_device *fault = fault_of(device);

    workers_stop(fault->sleeper);
    fault->inner->methods->close(fault->inner);
    free(fault);
}

static const struct device_methods methods = {submit,         flush,   reap,       cancel,
                                              use_page_cache, reserve, close_fault};

static bool parse_number(const char **text, unsigned long long *out)
{
    char *end;

    if ((*text)[0] != ':' || (*text)[1] < '0' || (*text)[1] > '9')
        return false;
    *out = strtoull(*text + 1, &end, 10);
    *text = end;
    return true;
}

static bool parse_plan(struct fault_device *fault, const char *plan)
{
    size_t length = strcspn(plan, ":");
    const char *rest = plan + length;

    for (size_t i = 0; i < sizeof(kinds) / sizeof(kinds[0]); i++)
        if (strlen(kinds[i].name) == length && memcmp(kinds[i].name, plan, length) == 0)
            fault->kind = &kinds[i];
    fault->count = UINT64_MAX;
    if (!fault->kind || !parse_number(&rest, &fault->skip))
        return false;
    return *rest == '\0' || (parse_number(&rest, &fault->count) && *rest == '\0');
}

int fault_device_wrap(struct device **device, const char *plan, int wake, char *reason)
{
    struct fault_device *fault = calloc(1, sizeof(*fault));
    int error = -ENOMEM;

    if (fault)
        error = parse_plan(fault, plan) ? workers_start(1, "navy-slow", wake, &fault->sleeper) : -EINVAL;
    if (error < 0) {
        free(fault);
        return navy_explain(reason, error, "cannot inject the flash fault \"%s\" (kind:after[:count]): %s.",
                            plan, strerror(-error));
    }
    fault->device = **device;
    fault->device.methods = &methods;
    fault->inner = *device;
    fault->wake = wake;
    STAILQ_INIT(&fault->finished);
    STAILQ_INIT(&fault->hung);
    *device = &fault->device;
    return 0;
}

#endif
