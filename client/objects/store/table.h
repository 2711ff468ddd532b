/*
 * A shard's hash table, from hashes to entry numbers. One writer at a time changes it, and readers take no
 * lock, so a number never moves. If its bucket is full it goes in a later one. Each bucket counts the numbers
 * that overflowed past it, so a search can stop at the first bucket whose count is 0.
 */
#ifndef CLIENT_OBJECTS_STORE_TABLE_H
#define CLIENT_OBJECTS_STORE_TABLE_H

#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "shm/layout.h"

#define TABLE_WAYS 12
#define TABLE_PASSED (UINT64_C(1) << 32)

typedef _Atomic uint32_t table_slot; /* 0 if empty */

struct table_bucket {
    /* A byte for each slot, 0 if it is empty. The second word's upper half counts the numbers that passed. */
    alignas(CACHE_LINE) _Atomic uint64_t tags[2];
    table_slot slots[TABLE_WAYS];
};

struct table {
    struct table_bucket *buckets;
    uint32_t size;
};

/* A hash's lowest byte picks the shard, the next is the tag, and the upper half picks the bucket. */
static inline uint8_t table_tag(uint64_t hash)
{
    return (uint8_t)(hash >> 8) | 1;
}

static inline uint32_t table_home(struct table table, uint64_t hash)
{
    return (uint32_t)((hash >> 32) * table.size >> 32);
}

static inline uint32_t table_after(struct table table, uint32_t index)
{
    return index + 1 < table.size ? index + 1 : 0;
}

/* A bit for each slot that has the tag. */
static inline unsigned table_matches(const struct table_bucket *bucket, uint8_t tag)
{
    uint64_t low = atomic_load_explicit(&bucket->tags[0], memory_order_relaxed);
    uint64_t high = atomic_load_explicit(&bucket->tags[1], memory_order_relaxed);
#ifdef __SSE2__
    __m128i equal = _mm_cmpeq_epi8(_mm_set_epi64x((int64_t)high, (int64_t)low), _mm_set1_epi8((char)tag));

    return (unsigned)_mm_movemask_epi8(equal) & ((1u << TABLE_WAYS) - 1);
#else
    unsigned matches = 0;

    for (unsigned way = 0; way < TABLE_WAYS; way++)
        matches |= (unsigned)((uint8_t)((way < 8 ? low : high) >> way % 8 * 8) == tag) << way;
    return matches;
#endif
}

/* A walk over the slots that may hold a hash's number. */
struct table_search {
    struct table table;
    uint32_t index;
    uint32_t buckets_left;
    unsigned matches;
    uint8_t tag;
};

static inline struct table_search table_search(struct table table, uint64_t hash)
{
    uint32_t home = table_home(table, hash);

    return (struct table_search){table, home, table.size - 1,
                                 table_matches(&table.buckets[home], table_tag(hash)), table_tag(hash)};
}

/* NULL at the end. */
static inline table_slot *table_next(struct table_search *search)
{
    struct table_bucket *bucket = &search->table.buckets[search->index];

    while (unlikely(!search->matches)) {
        if (atomic_load_explicit(&bucket->tags[1], memory_order_relaxed) < TABLE_PASSED ||
            search->buckets_left == 0)
            return NULL;
        search->buckets_left--;
        search->index = table_after(search->table, search->index);
        bucket = &search->table.buckets[search->index];
        search->matches = table_matches(bucket, search->tag);
    }

    unsigned way = (unsigned)__builtin_ctz(search->matches);

    search->matches &= search->matches - 1;
    return &bucket->slots[way];
}

/* The table must have an empty slot. */
void table_add(struct table table, uint64_t hash, uint32_t number);
/* The number must be there. */
table_slot *table_slot_of(struct table table, uint64_t hash, uint32_t number);
void table_remove(struct table table, uint64_t hash, table_slot *slot);

#endif
