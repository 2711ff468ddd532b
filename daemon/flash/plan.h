/* What the options of the tiers below DRAM come to. Making the plan touches nothing. */
#ifndef DAEMON_FLASH_PLAN_H
#define DAEMON_FLASH_PLAN_H

#include "daemon/config/options.h"
#include "navy/navy.h"

#define MEDIUM_PART "medium.%u" /* the shared memory of a tier whose medium that is */

struct tier_plan {
    const char *name;
    struct navy_config config;
    struct navy_plan navy;
    uint64_t state_offset;  /* in the flash state's shared memory */
    uint64_t filter_offset; /* from FILTER_DATA_OFFSET */
    char paths[4096 + 128]; /* those of the configuration that the options do not hold as they are */
};

/* The flash state's shared memory: | header | two sets of recent keys | each tier's state | */
struct flash_plan {
    unsigned tier_count; /* 0: no flash */
    struct tier_plan tiers[MAX_TIERS];
    uint64_t rejected_count; /* of those sets */
    uint64_t hit_once_count;
    uint64_t state_size;
    uint64_t filter_size;
    uint64_t fingerprint; /* equal for plans that can share the memory */
    uint64_t device_size; /* of all tiers */
    uint64_t memory;      /* all the shared memory that they take */
};

#define FLASH_HEADER_SIZE 4096

/* Logs the cause of a failure. The plan points into the options and into itself. */
int flash_plan_make(const struct options *options, uint32_t max_value_size, struct flash_plan *out);

/* Whether the tiers' devices may be taken, and have room. Tries no lock of a path that `is_held`. */
int flash_plan_probe(const struct flash_plan *plan, bool (*is_held)(const char *path));

#endif
