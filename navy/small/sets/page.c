#include "navy/small/sets/page.h"

#include <errno.h>
#include <string.h>
#include <xxhash.h>

#define CHECKSUM_SIZE 8
#define SEQUENCE_OFFSET 8
#define COUNT_OFFSET 9
#define VALUE_SIZE_MASK 0xfffu
#define PREDICTION_SHIFT 12
#define HAS_EXPIRY 0x8000u

struct stored_header {
    uint64_t label;
    uint16_t bits;
    uint8_t key_size;
} __attribute__((packed));
_Static_assert(sizeof(struct stored_header) == PAGE_RECORD_HEADER_SIZE, "part of the on-device format");

uint64_t page_seed(uint64_t nonce, uint64_t offset, uint64_t sequence)
{
    uint64_t place[] = {offset, sequence};

    return XXH3_64bits_withSeed(place, sizeof(place), nonce);
}

uint32_t page_record_size(const struct navy_record *record)
{
    return PAGE_RECORD_HEADER_SIZE + (record->expiry ? 4 : 0) + record->key_size + record->value_size;
}

struct page_cursor page_begin(uint8_t *page)
{
    return (struct page_cursor){.page = page, .offset = PAGE_HEADER_SIZE};
}

static void put(struct page_cursor *cursor, const void *bytes, uint32_t size)
{
    memcpy(cursor->page + cursor->offset, bytes, size);
    cursor->offset += size;
}

static bool has_room(const struct page_cursor *cursor, const struct navy_record *record)
{
    return cursor->count < PAGE_MAX_RECORDS && page_record_size(record) <= DEVICE_BLOCK - cursor->offset;
}

bool page_skip(struct page_cursor *cursor, const struct navy_record *record)
{
    if (!has_room(cursor, record))
        return false;
    cursor->offset += page_record_size(record);
    cursor->count++;
    return true;
}

bool page_append(struct page_cursor *cursor, const struct navy_record *record, unsigned prediction)
{
    struct stored_header header = {
        .label = record->label,
        .bits = (uint16_t)(record->value_size | prediction << PREDICTION_SHIFT |
                           (record->expiry ? HAS_EXPIRY : 0)),
        .key_size = (uint8_t)record->key_size,
    };

    if (!has_room(cursor, record))
        return false;
    put(cursor, &header, sizeof(header));
    if (record->expiry)
        put(cursor, &record->expiry, sizeof(record->expiry));
    put(cursor, record->key, record->key_size);
    put(cursor, record->value, record->value_size);
    cursor->count++;
    return true;
}

static uint64_t checksum_of(const uint8_t *page, uint64_t seed)
{
    return XXH3_64bits_withSeed(page + CHECKSUM_SIZE, DEVICE_BLOCK - CHECKSUM_SIZE, seed);
}

void page_finish(const struct page_cursor *cursor, uint8_t sequence, uint64_t seed)
{
    memset(cursor->page + cursor->offset, 0, DEVICE_BLOCK - cursor->offset);
    cursor->page[SEQUENCE_OFFSET] = sequence;
    cursor->page[COUNT_OFFSET] = (uint8_t)cursor->count;

    uint64_t checksum = checksum_of(cursor->page, seed);

    memcpy(cursor->page, &checksum, sizeof(checksum));
}

uint8_t page_sequence(const uint8_t *page)
{
    return page[SEQUENCE_OFFSET];
}

bool page_verify(const uint8_t *page, uint64_t seed)
{
    uint64_t checksum = checksum_of(page, seed);

    return memcmp(page, &checksum, sizeof(checksum)) == 0;
}

static const void *take(struct page_cursor *cursor, uint32_t size)
{
    if (size > DEVICE_BLOCK - cursor->offset)
        return NULL;
    cursor->offset += size;
    return cursor->page + cursor->offset - size;
}

bool page_next(struct page_cursor *cursor, struct navy_record *record, unsigned *prediction)
{
    if (cursor->count >= cursor->page[COUNT_OFFSET] || cursor->count == PAGE_MAX_RECORDS)
        return false;

    const struct stored_header *header = take(cursor, sizeof(*header));

    if (!header)
        return false;

    uint32_t expiry_size = header->bits & HAS_EXPIRY ? 4 : 0, value_size = header->bits & VALUE_SIZE_MASK;
    const uint8_t *rest = take(cursor, expiry_size + header->key_size + value_size);

    if (!rest)
        return false;
    *record = (struct navy_record){
        .key = rest + expiry_size,
        .value = rest + expiry_size + header->key_size,
        .key_size = header->key_size,
        .value_size = value_size,
        .label = header->label,
    };
    memcpy(&record->expiry, rest, expiry_size);
    *prediction = header->bits >> PREDICTION_SHIFT & PREDICTION_FAR;
    cursor->count++;
    return true;
}

int page_find(uint8_t *page, const void *key, size_t key_size, struct navy_record *record)
{
    struct page_cursor cursor = page_begin(page);
    unsigned prediction;

    while (page_next(&cursor, record, &prediction))
        if (record->key_size == key_size && memcmp(record->key, key, key_size) == 0)
            return (int)cursor.count - 1;
    return -ENOENT;
}
