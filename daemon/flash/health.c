#include "daemon/flash/health.h"

#include <string.h>

#include "daemon/system/log.h"

static void ignore_number(void *context, const char *name, uint64_t value)
{
    (void)context;
    (void)name;
    (void)value;
}

static void note_failure(void *context, const char *name, const char *value)
{
    if (strcmp(name, "state") == 0 && strcmp(value, "out_of_service") == 0)
        *(bool *)context = true;
}

void flash_warn_of_failed_tiers(const struct flash *flash)
{
    for (unsigned i = 0; flash && i < flash->tier_count; i++) {
        bool has_failed = false;

        navy_stats(flash->tiers[i].navy, &(struct navy_stats_visitor){ignore_number, note_failure},
                   &has_failed);
        if (has_failed)
            log_warning("serving without the tier \"%s\", whose device has failed. Repair or replace it, and "
                        "then run hcctl upgrade.",
                        flash->tiers[i].name);
    }
}
