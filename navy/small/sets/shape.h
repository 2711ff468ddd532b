/* The dimensions of a small engine. On the device: the sets, the log, then room to save the filter. */
#ifndef NAVY_SMALL_SETS_SHAPE_H
#define NAVY_SMALL_SETS_SHAPE_H

#include "navy/navy.h"

#define TAG_BITS 12 /* the low bits of a hash, by which the log knows a record of a set */
#define WORD_HIT_BITS 8
#define BUCKET_SETS 32 /* share one bucket of the log's index */
#define MAX_PARTITION_PAGES 16383

/* Has no padding, so that it can be hashed. */
struct shape {
    uint64_t set_count;    /* a multiple of BUCKET_SETS */
    uint64_t filter_words; /* for each set */
    uint64_t fingerprint_bits;
    uint64_t hit_bytes; /* for each set, beyond the hit bits in its word */

    /* These are 0 for BigHash. */
    uint64_t partition_count;
    uint64_t partition_pages;
    uint64_t partition_buckets;
    uint64_t bucket_slots;
};

/* Checks the settings of the small engine, whose defaults must have been filled in. */
int shape_check_config(const struct navy_config *config, char *reason);
int shape_compute(const struct navy_config *config, uint64_t device_size, struct shape *out, char *reason);

#endif
