/* Finding entries in the index. The daemon needs no pins for that, as only it reuses chunks. */
#ifndef DAEMON_STATE_ENTRIES_H
#define DAEMON_STATE_ENTRIES_H

#include "daemon/state/chunks.h"
#include "shm/index.h"

struct key_view {
    const char *data;
    uint32_t size;
    uint64_t hash;
};

/* An index entry, and the chunk that it names. */
struct entry {
    struct slot_view view;
    struct chunk chunk;
    struct key_view key;
};

static inline bool may_be_in_index(enum chunk_state state)
{
    return state == CHUNK_LINKED || state == CHUNK_LEASED || state == CHUNK_VICTIM ||
           state == CHUNK_SUSPECT || state == CHUNK_HELD || state == CHUNK_FLUSHING;
}

/* Whatever the chunk's header says is its key. It may not have been filled yet. */
static inline struct key_view chunk_key(const struct store *store, const struct chunk *chunk)
{
    const struct item *item = chunk_item(store, chunk);
    uint32_t size = sizes_key(item_sizes(item));

    if (unlikely(item_value_offset(size) > chunk->class->chunk_size))
        size = 0;
    return (struct key_view){item->key, size, key_hash(item->key, size)};
}

/* Reads a published item's sizes, and checks them. */
bool entry_value(struct store *store, const struct entry *entry, const void **value, uint32_t *size);

bool entry_find(struct store *store, const struct key_view *key, struct entry *out);

bool entry_find_by_hash(struct store *store, uint64_t hash, struct entry *out);

/* Finds the slot that names entry->chunk, given entry->key. */
static inline bool entry_locate(struct store *store, struct entry *entry)
{
    struct bucket *bucket = first_bucket(&store->arena, entry->key.hash);

    for (bool last = false;; last = true) {
        for (unsigned found = bucket_matches(bucket, hash_tag(entry->key.hash)); found; found &= found - 1) {
            entry->view.slot = &bucket->slots[__builtin_ctz(found)];
            entry->view.word = atomic_load(entry->view.slot);
            if (likely(slot_item(entry->view.word) == entry->chunk.ref))
                return true;
        }
        if (last)
            return false;
        bucket = second_bucket(&store->arena, entry->key.hash);
    }
}

/*
 * Reads an occupied slot, and checks that its chunk can be there. False, with the damage noted, if it cannot.
 */
bool entry_read(struct store *store, struct slot_view view, struct entry *out);

static inline bool entry_is_live(const struct store *store, const struct entry *entry)
{
    return !(entry->view.word & SLOT_REMOVED) &&
           !has_expired(item_expiry(chunk_item(store, &entry->chunk)), store->now);
}

#define ENTRY_BATCH 32

/*
 * The oldest chunks of a list with their keys, prefetched so that the cache misses overlap. They stay listed.
 */
unsigned entries_from_list(struct store *store, enum chunk_state state, struct entry *entries);

/* All that there is to an item, wherever its bytes are. */
struct item_copy {
    struct item_description description;
    const void *value;
    uint64_t version;
    unsigned pool;
};

/* False, with the damage noted, if the item is unsound. */
bool item_copy_of_entry(struct store *store, const struct entry *entry, struct item_copy *out);

/* Whether it has a TTL and was written before the wall clock stepped back over a reboot, and so must go. */
bool item_predates_clock_step(const struct store *store, const struct item_copy *item);

/* False for leases, for compact pools' groups, and for what is left in a pool that is being deleted. */
bool item_outlives_arena(const struct store *store, const struct item_copy *item);

#endif
