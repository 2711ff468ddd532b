#include "navy/device/media.h"

#include "navy/device/claim.h"

static const struct medium {
    int (*probe)(const struct navy_config *config, device_recognizer *recognize, bool is_held, char *reason);
    device_opener *open;
} media[] = {
    [NAVY_MEDIUM_FILE] = {file_device_probe, file_device_open},
    [NAVY_MEDIUM_MEMORY] = {claim_probe, memory_device_open},
};

bool medium_exists(enum navy_medium medium)
{
    return (unsigned)medium < sizeof(media) / sizeof(media[0]);
}

int medium_probe(const struct navy_config *config, device_recognizer *recognize, bool is_held, char *reason)
{
    return media[config->medium].probe(config, recognize, is_held, reason);
}

int medium_open(const struct navy_config *config, device_recognizer *recognize, int wake, struct device **out,
                char *reason)
{
    return media[config->medium].open(config, recognize, wake, out, reason);
}
