#include "navy/device/open.h"

#include <errno.h>

#include "navy/device/media.h"
#include "navy/device/needs.h"

int device_probe(const struct navy_config *config, device_recognizer *recognize, struct navy_survey *survey,
                 char *reason)
{
    unsigned count = device_path_count(config);
    int error = 0;

    for (unsigned i = 0; error == 0 && i < count; i++) {
        struct navy_config member = count > 1 ? stripe_member_config(config, i) : *config;

        error = medium_probe(&member, recognize, survey->is_held && survey->is_held(member.path), reason);
        if (error == 0)
            error = needs_add(survey, &member, reason);
        else if (error == -EIO)
            error = 0; /* it will be out of service, which is no reason to refuse the others */
    }
    return error;
}

int device_open(const struct navy_config *config, device_recognizer *recognize, int wake, struct device **out,
                char *reason)
{
    if (device_path_count(config) == 1)
        return medium_open(config, recognize, wake, out, reason);

    /* So that a member that is refused leaves no new files at the others' paths. */
    int error = device_probe(config, recognize, &(struct navy_survey){0}, reason);

    return error < 0 ? error : stripe_device_open(config, recognize, wake, out, reason);
}
