#include "navy/block_cache/format/record.h"

#include <assert.h>
#include <string.h>
#include <xxhash.h>

struct __attribute__((packed, may_alias)) record_header {
    uint64_t checksum; /* of all that follows, to the end of the value */
    uint64_t label;
    uint32_t value_size;
    uint32_t expiry;
    uint8_t key_size;
    uint8_t seed_check[3]; /* from the seed: lets a scan pass over rubbish without checksumming it */
};
static_assert(sizeof(struct record_header) == RECORD_HEADER_SIZE, "part of the on-device format");

uint64_t record_seed(uint64_t nonce, uint64_t sequence, uint64_t address)
{
    uint64_t place[] = {sequence, address};

    return XXH3_64bits_withSeed(place, sizeof(place), nonce);
}

static uint64_t checksum_of(const uint8_t *bytes, uint64_t size, uint64_t seed)
{
    return XXH3_64bits_withSeed(bytes + sizeof(uint64_t), size - sizeof(uint64_t), seed);
}

void record_begin(uint8_t *bytes, const struct navy_record *record)
{
    *(struct record_header *)bytes = (struct record_header){
        .label = record->label,
        .value_size = record->value_size,
        .expiry = record->expiry,
        .key_size = (uint8_t)record->key_size,
    };
    if (record->key_size > 0)
        memcpy(bytes + RECORD_HEADER_SIZE, record->key, record->key_size);
}

uint64_t record_finish(uint8_t *bytes, const void *value, uint64_t seed)
{
    struct record_header *header = (struct record_header *)bytes;
    uint64_t size = record_size(header->key_size, header->value_size);

    if (header->value_size > 0)
        memcpy(bytes + RECORD_HEADER_SIZE + header->key_size, value, header->value_size);
    memcpy(header->seed_check, &seed, sizeof(header->seed_check));
    header->checksum = checksum_of(bytes, size, seed);
    return size;
}

struct navy_record record_view(const uint8_t *bytes)
{
    const struct record_header *header = (const struct record_header *)bytes;

    return (struct navy_record){
        .key = bytes + RECORD_HEADER_SIZE,
        .value = bytes + RECORD_HEADER_SIZE + header->key_size,
        .key_size = header->key_size,
        .value_size = header->value_size,
        .expiry = header->expiry,
        .label = header->label,
    };
}

bool record_verify(const uint8_t *bytes, uint64_t available, uint64_t seed)
{
    const struct record_header *header = (const struct record_header *)bytes;

    if (available < RECORD_HEADER_SIZE || memcmp(header->seed_check, &seed, sizeof(header->seed_check)) != 0)
        return false;

    uint64_t size = record_size(header->key_size, header->value_size);

    return size <= available && header->checksum == checksum_of(bytes, size, seed);
}
