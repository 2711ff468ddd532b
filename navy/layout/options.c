#include "navy/layout/options.h"

#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "navy/device/media.h"
#include "navy/report.h"

#define MILLION 1000000

static int check_device(const struct navy_config *config, char *reason)
{
    if (!medium_exists(config->medium))
        return navy_explain(reason, -EINVAL, "there is no flash medium %d.", (int)config->medium);
    for (unsigned i = 1; i < device_path_count(config); i++) {
        if (!*device_path(config, i))
            return navy_explain(reason, -EINVAL, "the path of flash stripe %u is empty.", i + 1);
        for (unsigned j = 0; j < i; j++)
            if (strcmp(device_path(config, i), device_path(config, j)) == 0)
                return navy_explain(reason, -EINVAL,
                                    "flash %s is named twice. Each stripe needs its own path.",
                                    device_path(config, i));
    }
    return 0;
}

static int check_policies(const struct navy_config *config, char *reason)
{
    if ((unsigned)config->eviction > NAVY_EVICT_SEGMENTED_FIFO)
        return navy_explain(reason, -EINVAL, "there is no flash eviction policy %d.", (int)config->eviction);
    if (config->segment_count == 1 || config->segment_count > NAVY_MAX_SEGMENTS)
        return navy_explain(reason, -EINVAL, "segmented FIFO takes from 2 to %d segments, not %" PRIu32 ".",
                            NAVY_MAX_SEGMENTS, config->segment_count);
    if (config->reinsertion_hits > NAVY_MAX_REINSERTION_HITS)
        return navy_explain(reason, -EINVAL, "flash reinsertion can wait for up to %d hits, not %" PRIu32 ".",
                            NAVY_MAX_REINSERTION_HITS, config->reinsertion_hits);
    if (config->admit_per_million > MILLION)
        return navy_explain(reason, -EINVAL, "the chance of admission to flash is at most 1, not %g.",
                            (double)config->admit_per_million / MILLION);
    return 0;
}

int options_check(const struct navy_config *config, char *reason)
{
    int error = check_device(config, reason);

    return error < 0 ? error : check_policies(config, reason);
}
