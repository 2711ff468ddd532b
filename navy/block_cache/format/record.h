/* A record on the device: header, key, value. docs/flash.md has the bytes. */
#ifndef NAVY_BLOCK_CACHE_FORMAT_RECORD_H
#define NAVY_BLOCK_CACHE_FORMAT_RECORD_H

#include "navy/navy.h"

#define RECORD_HEADER_SIZE 28u

static inline uint64_t record_size(uint32_t key_size, uint32_t value_size)
{
    return (uint64_t)RECORD_HEADER_SIZE + key_size + value_size;
}

/* The checksum's seed. It ties a record to one format of the device, one use of a region and one place. */
uint64_t record_seed(uint64_t nonce, uint64_t sequence, uint64_t address);

/* Writes the key, and the header but for its checksum. */
void record_begin(uint8_t *bytes, const struct navy_record *record);
/* Adds the value and the checksum, touching nothing that record_view() reads. Returns the record's size. */
uint64_t record_finish(uint8_t *bytes, const void *value, uint64_t seed);
/* Describes a record, but for its hash, without checking it. */
struct navy_record record_view(const uint8_t *bytes);
/* Do these bytes, whatever they are, start with a whole record written with this seed? */
bool record_verify(const uint8_t *bytes, uint64_t available, uint64_t seed);

#endif
