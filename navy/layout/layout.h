/* How a configuration divides the device and the owner's memory. */
#ifndef NAVY_LAYOUT_LAYOUT_H
#define NAVY_LAYOUT_LAYOUT_H

#include "navy/engine.h"
#include "navy/units.h"

#define MAX_ENGINES 4

/* On the device the saved engine state follows the superblock; in memory it follows the driver's state. */
#define METADATA_OFFSET DEVICE_BLOCK
#define DRIVER_STATE_SIZE DEVICE_BLOCK

struct layout {
    struct navy_config config; /* with defaults filled in */
    uint64_t metadata_size;    /* all engines' state; a multiple of DEVICE_BLOCK */
    uint64_t filter_size;
    uint64_t fingerprint;
    unsigned engine_count;
    struct engine_plan engines[MAX_ENGINES]; /* by rising device offset and value size */
};

/* Checks the configuration. The layout borrows its path. */
int layout_compute(const struct navy_config *config, struct layout *out, char *reason);

/*
 * Is this the engines' state for this layout? With `thorough`, any bytes at all are safe to pass, and safe to
 * open if accepted. No checksum is involved, so a fuzzer can call it as it is.
 */
bool layout_accepts(const struct layout *layout, const void *metadata, size_t size, bool thorough);

#endif
