/*
 * How a map is stored. Its head is of kind ITEM_MAP, and each link is a hash bucket: a row of records.
 *
 *     | struct field_header | name, padded to 8 bytes | value, padded to 8 bytes |
 *
 * The map grows by linear hashing: with n buckets, a split divides bucket n - 2^floor(log2 n) between its own
 * place and a new last one, so no other link changes its place in the list. Buckets are never merged.
 */
#ifndef CLIENT_MAP_BUCKET_H
#define CLIENT_MAP_BUCKET_H

#include "client/chains/chain.h"
#include "client/hcclient/map.h"

struct field_header {
    uint32_t value_size;
    uint16_t hash; /* the low bits of the name's */
    uint16_t name_size;
};
static_assert(sizeof(struct field_header) == 8, "flash and dumps store it");
static_assert((MAX_LINKS & (MAX_LINKS - 1)) == 0 && MAX_LINKS <= UINT16_MAX,
              "a header's hash picks a bucket");

/* A record that has been checked to lie within its bucket. */
struct record {
    struct field_header header;
    uint32_t start, end;
};

static inline size_t padded(size_t size)
{
    return (size + 7) & ~(size_t)7;
}

static inline size_t record_size(size_t name_size, size_t value_size)
{
    return sizeof(struct field_header) + padded(name_size) + padded(value_size);
}

/* The bucket that is the next to be split. The count is at least 1. */
static inline uint32_t bucket_to_split(uint32_t count)
{
    return count - (UINT32_C(1) << (31 - __builtin_clz(count)));
}

static inline uint32_t bucket_of(uint64_t hash, uint32_t count)
{
    uint32_t half = count - bucket_to_split(count);
    uint32_t index = (uint32_t)hash & (2 * half - 1);

    return index < count ? index : index - half;
}

/* 1 with the record that starts at `offset`, 0 at the bucket's end, or -EBADMSG. */
static inline int bucket_read(const hc_handle *bucket, uint32_t offset, struct record *out)
{
    if (offset == bucket->size)
        return 0;
    if (offset % 8 != 0 || (uint64_t)offset + sizeof(out->header) > bucket->size)
        return -EBADMSG;
    memcpy(&out->header, (const char *)bucket->data + offset, sizeof(out->header));
    /* Any writer can change the bytes, so the compiler must not go back to them after the check. */
    atomic_signal_fence(memory_order_seq_cst);

    uint64_t end = (uint64_t)offset + record_size(out->header.name_size, 0) +
                   (((uint64_t)out->header.value_size + 7) & ~UINT64_C(7));

    if (end > bucket->size || out->header.name_size - 1u >= HC_MAX_FIELD_NAME_SIZE)
        return -EBADMSG;
    out->start = offset;
    out->end = (uint32_t)end;
    return 1;
}

static inline hc_map_field record_field(const hc_handle *bucket, const struct record *record)
{
    const char *name = (const char *)bucket->data + record->start + sizeof(record->header);

    return (hc_map_field){name, record->header.name_size, name + padded(record->header.name_size),
                          record->header.value_size};
}

/* 0, -ENODATA or -EBADMSG. */
int bucket_find(const hc_handle *bucket, const struct key *name, struct record *out);
/* Writes record_size() bytes. */
void record_write(void *bytes, const struct key *name, const void *value, size_t size);

struct bucket_part {
    uint32_t size, fields;
};

/* Measures the records that belong in bucket `index` of `count`. 0 or -EBADMSG. */
int bucket_measure(const hc_handle *bucket, uint32_t index, uint32_t count, struct bucket_part *out);
/* Copies them into the `size` bytes that they were measured to take. 0 or -EBADMSG. */
int bucket_extract(const hc_handle *bucket, uint32_t index, uint32_t count, void *bytes, uint32_t size);

/* The number of buckets that a head lists, or -EPROTOTYPE, -ENOENT or -EBADMSG if it is no map's. */
int map_bucket_count(const hc_handle *head);

#endif
