/* BlockCache's dimensions: a pure function of the configuration. */
#ifndef NAVY_BLOCK_CACHE_FORMAT_GEOMETRY_H
#define NAVY_BLOCK_CACHE_FORMAT_GEOMETRY_H

#include "navy/navy.h"

#define BUCKET_SLOTS 16      /* of the index */
#define ENTRY_SHARED_BITS 51 /* an index entry divides these between the fingerprint and the address */

/* Hashed byte for byte into the fingerprint, so it has no padding. */
struct geometry {
    uint64_t region_size;
    uint64_t region_count;
    uint64_t item_capacity;
    uint64_t bucket_count;
    uint32_t alignment_log2; /* of records */
    uint32_t fingerprint_bits;
};

/* For `device_size` bytes of the device. `config` has its defaults filled in. */
int geometry_compute(const struct navy_config *config, uint64_t device_size, struct geometry *out,
                     char *reason);

#endif
