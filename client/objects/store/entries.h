/*
 * One process's cached objects. Everything is in one mapping, which a forked child finds zeroed.
 *
 * Readers take no lock, so one may still be looking at an entry that has just been freed. That is safe
 * because entries are a numbered array whose memory is never used for anything else. An entry has a reference
 * count, and the cache holds one reference while the entry is in the table. Hits do not use that count, as
 * holds.h explains.
 *
 * Each shard has a lock, a table, and a queue in which entries wait for eviction and get a second chance if
 * they were hit. The limits apply to the sum of all shards, which take turns to give up a victim.
 */
#ifndef CLIENT_OBJECTS_STORE_ENTRIES_H
#define CLIENT_OBJECTS_STORE_ENTRIES_H

#include "client/hcclient/objects.h"
#include "client/items/entry.h"
#include "client/objects/store/table.h"
#include "client/session/client.h"

#define INLINE_KEY_SIZE 40
#define OBJECT_PIN_RANGES 64
#define PINS_PER_OBJECT_RANGE 4

/* What a hit reads. Only `was_hit` changes while anyone can find it. */
struct object_entry {
    alignas(CACHE_LINE) void *object;
    uint64_t version; /* when fronting: of the value that it stands for */
    uint32_t expiry;  /* in ticks; 0 for never */
    uint8_t key_size;
    atomic_bool was_hit;
    union {
        char key[INLINE_KEY_SIZE];
        char *long_key;
    };
};
static_assert(sizeof(struct object_entry) == CACHE_LINE, "a hit reads one line of it");

#define HOLD_COUNTED (UINT64_C(1) << 63) /* the handle is part of its entry's record */
#define HOLD_FENCED (UINT64_C(1) << 62)  /* a pin, in a process that cannot use membarrier() */
#define HOLD_COUNT (HOLD_FENCED - 1)

/*
 * A handle is one of two things: a pin, which any thread may take while its `entry` is NULL, or the counted
 * handle that each entry has in its record.
 */
struct hc_object {
    struct object_entry *_Atomic entry;
    /*
     * HOLD_ flags and a count. A counted handle counts all references, and a pin only those after the first.
     */
    _Atomic uint64_t status;
    struct store *store;
    /* In a pin: the entry on which a remover has taken a reference for it, or 0. Changed under debt_lock. */
    _Atomic uint32_t owed;
};

/* The rest of an entry. But for the handle, it changes under its shard's lock. */
struct object_record {
    alignas(CACHE_LINE) struct hc_object handle;
    uint64_t hash;
    _Atomic size_t size;
    uint32_t older, newer; /* in its shard's queue, which is a ring; 0 once it has left the cache */
    _Atomic uint32_t next; /* in the list of free entries, or in one of those to be destroyed */
};

struct cached_clock {
    uint64_t read_at;
    int64_t coarse_read;
    uint32_t ticks;
};

struct object_pin_range {
    alignas(CACHE_LINE) struct hc_object pins[PINS_PER_OBJECT_RANGE];
    struct cached_clock clocks[PINS_PER_OBJECT_RANGE]; /* each for whoever holds the pin in the same place */
};

struct shard {
    alignas(CACHE_LINE) pthread_mutex_t lock;
    uint32_t oldest;
    uint32_t count;
    struct decoding *decodings; /* see front.c */
    pthread_cond_t decoded;
};

struct store {
    struct table_bucket *buckets;
    uint32_t table_size; /* of each shard */
    uint32_t shard_count;
    struct object_entry *entries;
    struct object_record *records;
    uint32_t capacity; /* the highest entry number */
    size_t mapped_size;
    hc_objects_options options;

    alignas(CACHE_LINE) _Atomic uintptr_t range_owners[OBJECT_PIN_RANGES];
    _Atomic uint64_t ranges_used;
    struct object_pin_range pin_ranges[OBJECT_PIN_RANGES];
    pthread_mutex_t debt_lock;

    alignas(CACHE_LINE) _Atomic uint64_t free_list; /* a count of changes, and in the low half a number */
    _Atomic uint32_t numbers_used;
    _Atomic uint32_t next_victim_shard;
    _Atomic size_t count, bytes;
    _Atomic uint64_t evictions, expirations, decodes;
    struct shard shards[];
};

static inline uint32_t entry_number(const struct store *store, const struct object_entry *entry)
{
    return (uint32_t)(entry - store->entries);
}

static inline uint32_t shard_number(const struct store *store, uint64_t hash)
{
    return (uint8_t)hash * store->shard_count >> 8;
}
static_assert(HC_OBJECTS_MAX_SHARDS == 256, "a byte of the hash picks the shard");

static inline struct table table_of(const struct store *store, uint64_t hash)
{
    return (struct table){store->buckets + (size_t)shard_number(store, hash) * store->table_size,
                          store->table_size};
}

HOT_PATH bool object_has_key(const struct object_entry *entry, const struct key *key)
{
    return entry->key_size == key->size &&
           keys_equal(key->size <= INLINE_KEY_SIZE ? entry->key : entry->long_key, key->data, key->size);
}

/* Zeroed, and reserved only as it is touched. NULL on failure. */
void *map_wiped_on_fork(size_t size, bool huge);

/* Makes an entry that is not in the cache yet. The caller holds its only reference. -ENOMEM. */
int entries_prepare(struct store *store, const struct key *key, void *object, size_t size, uint32_t *out);
/* Gives such an entry back, leaving its object alone. */
void entries_discard(struct store *store, uint32_t number);
/* For an entry whose count has reached 0. */
void entries_destroy(struct store *store, uint32_t number);

#endif
