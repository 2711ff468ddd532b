/* What the media share. */
#include "navy/device/device.h"

#include <errno.h>
#include <unistd.h>

unsigned device_path_count(const struct navy_config *config)
{
    unsigned count = 1;

    while (count < NAVY_MAX_STRIPES && config->stripes[count - 1])
        count++;
    return count;
}

const char *device_path(const struct navy_config *config, unsigned member)
{
    return member == 0 ? config->path : config->stripes[member - 1];
}

void device_run_blocking(struct job *job)
{
    struct device_request *request = (struct device_request *)job;
    ssize_t result;

    if (request->operation == DEVICE_READ)
        result = pread(request->descriptor, request->data, request->size, (off_t)request->offset);
    else if (request->operation == DEVICE_WRITE)
        result = pwrite(request->descriptor, request->data, request->size, (off_t)request->offset);
    else
        result = fdatasync(request->descriptor);
    request->result = result < 0 ? -errno : (int32_t)result;
}
