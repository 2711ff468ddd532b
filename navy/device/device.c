/* The table of media, and what they share. */
#include "navy/device/device.h"

#include <errno.h>
#include <unistd.h>

#include "navy/device/claim.h"

static const struct medium {
    int (*probe)(const struct navy_config *config, device_recognizer *recognize, char *reason);
    device_opener *open;
} media[] = {
    [NAVY_MEDIUM_FILE] = {claim_probe, file_device_open},
    [NAVY_MEDIUM_MEMORY] = {claim_probe, memory_device_open},
};

bool device_medium_exists(enum navy_medium medium)
{
    return (unsigned)medium < sizeof(media) / sizeof(media[0]);
}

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

int device_probe(const struct navy_config *config, device_recognizer *recognize, char *reason)
{
    unsigned count = device_path_count(config);
    int error = 0;

    for (unsigned i = 0; error == 0 && i < count; i++) {
        struct navy_config member = count > 1 ? stripe_member_config(config, i) : *config;

        error = media[config->medium].probe(&member, recognize, reason);
    }
    return error;
}

int device_open(const struct navy_config *config, device_recognizer *recognize, int wake, struct device **out,
                char *reason)
{
    if (device_path_count(config) == 1)
        return media[config->medium].open(config, recognize, wake, out, reason);

    /* So that a member that is refused leaves no new files at the others' paths. */
    int error = device_probe(config, recognize, reason);

    return error < 0 ? error : stripe_device_open(config, recognize, wake, out, reason);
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
