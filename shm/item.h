/* An item: header, key, padding to 8 bytes, value. Its writer fills it; once published it never changes. */
#ifndef SHM_ITEM_H
#define SHM_ITEM_H

#include <string.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "shm/layout.h"

#define MAX_KEY_SIZE 255
#define VERSION_MASK ((UINT64_C(1) << 48) - 1)
#define VERSION_RANGE 256 /* arena_header.next_version counts in these */

/* What a value's bytes mean. Flash and dumps store these numbers. */
enum item_kind {
    ITEM_PLAIN,
    ITEM_CHAIN, /* these three: see chain.h */
    ITEM_MAP,
    ITEM_LINK,
    ITEM_ABSENT,    /* the key is known not to exist */
    ITEM_LEASE,     /* a client is loading the key; the value is its number, in 4 bytes */
    ITEM_TOMBSTONE, /* published as removed, to hide what flash has */
    ITEM_COMPACT,   /* buckets of a compact pool */
};

#define ITEM_KIND_MASK 0x0f
#define ITEM_TAGGED 0x40 /* the value ends with 4 bytes that are its writer's tag */
#define ITEM_DRAM_ONLY 0x80

struct item {
    _Atomic uint32_t expiry; /* see clock.h; 0 for never */
    /* Value size << 8 | key size. One load gets both, so they cannot change between a check and their use. */
    _Atomic uint32_t sizes;
    uint32_t version_low; /* 48 bits that tell this value from every other of its key */
    uint16_t version_high;
    uint8_t kind;         /* an item_kind, with ITEM_TAGGED and ITEM_DRAM_ONLY */
    _Atomic uint8_t mark; /* daemon: the epoch of the last hit that it saw */
    char key[];
};
static_assert(sizeof(struct item) == 16, "part of the shared layout");

static inline enum item_kind kind_of(uint8_t kind)
{
    return kind & ITEM_KIND_MASK;
}

/* Whether a lookup can hand the value out as it stands. */
static inline bool kind_is_simple(uint8_t kind)
{
    return (kind & ~ITEM_DRAM_ONLY) == ITEM_PLAIN;
}

/* Whether it is a key and value of the user's, and not the cache's own means to something. */
static inline bool kind_has_value(uint8_t kind)
{
    return kind_of(kind) <= ITEM_MAP;
}

static inline uint64_t key_hash(const void *key, size_t key_size)
{
    return XXH3_64bits(key, key_size);
}

static inline size_t item_value_offset(size_t key_size)
{
    return sizeof(struct item) + ((key_size + 7) & ~(size_t)7);
}

static inline size_t item_total_size(size_t key_size, size_t value_size)
{
    return item_value_offset(key_size) + value_size;
}

static inline uint32_t item_sizes(const struct item *item)
{
    return atomic_load_explicit(&item->sizes, memory_order_relaxed);
}

static inline uint32_t sizes_key(uint32_t sizes)
{
    return sizes & 0xff;
}

static inline uint32_t sizes_value(uint32_t sizes)
{
    return sizes >> 8;
}

static inline uint32_t item_expiry(const struct item *item)
{
    return atomic_load_explicit(&item->expiry, memory_order_relaxed);
}

static inline uint64_t item_version(const struct item *item)
{
    return (uint64_t)item->version_high << 32 | item->version_low;
}

static inline void item_set_version(struct item *item, uint64_t version)
{
    item->version_low = (uint32_t)version;
    item->version_high = (uint16_t)(version >> 32);
}

static inline uint64_t load_word(const void *bytes)
{
    uint64_t word;

    memcpy(&word, bytes, sizeof(word));
    return word;
}

/* Most keys are short enough that a call to memcmp would cost more than the comparison. */
static inline bool keys_equal(const char *left, const char *right, size_t size)
{
    if (size < 8 || size > 16)
        return memcmp(left, right, size) == 0;
    return likely(load_word(left) == load_word(right)) &&
           likely(load_word(left + size - 8) == load_word(right + size - 8));
}

struct item_description {
    const void *key;
    uint32_t key_size;
    uint32_t value_size;
    uint32_t expiry;
    uint8_t kind;
};

/* Writes all but the value, and returns where that goes. */
static inline void *item_initialise(struct item *item, const struct item_description *what, uint64_t version)
{
    atomic_store_explicit(&item->expiry, what->expiry, memory_order_relaxed);
    atomic_store_explicit(&item->sizes, what->value_size << 8 | what->key_size, memory_order_relaxed);
    item_set_version(item, version);
    item->kind = what->kind;
    atomic_store_explicit(&item->mark, 0, memory_order_relaxed);
    memcpy(item->key, what->key, what->key_size);
    return (char *)item + item_value_offset(what->key_size);
}

#endif
