/* Stands in for a device that cannot even be opened. It is out of service, so it gets no requests. */
#include "navy/device/dead.h"

#include <errno.h>
#include <stdlib.h>

#include "navy/units.h"

static void flush(struct device *device)
{
    (void)device;
}

static struct device_request *reap(struct device *device)
{
    (void)device;
    return NULL;
}

static void close_dead(struct device *device)
{
    free(device);
}

static const struct device_methods methods = {.flush = flush, .reap = reap, .close = close_dead};

int dead_device_open(const struct navy_config *config, struct device **out)
{
    struct device *device = malloc(sizeof(*device));

    if (!device)
        return -ENOMEM;
    *device = (struct device){.methods = &methods,
                              .read_alignment = DEVICE_BLOCK,
                              .member_count = device_path_count(config),
                              .io_name = "none"};
    *out = device;
    return 0;
}
