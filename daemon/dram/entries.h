/*
 * The daemon's side of the index. It needs no pins, as only it reuses chunks.
 *
 * Only the daemon makes a key absent, and entry_unlink() is the one place where it does. That function first
 * cancels any flash read of the key, and sees to it that flash holds the same value or none.
 */
#ifndef DAEMON_DRAM_ENTRIES_H
#define DAEMON_DRAM_ENTRIES_H

#include "daemon/dram/chunks.h"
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

typedef void entry_visitor(struct cache *cache, struct entry *entry, void *context);

/* Whatever the chunk's header says is its key. It may not have been filled yet. */
static inline struct key_view chunk_key(const struct cache *cache, const struct chunk *chunk)
{
    const struct item *item = chunk_item(cache, chunk);
    uint32_t size = sizes_key(item_sizes(item));

    if (unlikely(item_value_offset(size) > chunk->class->chunk_size))
        size = 0;
    return (struct key_view){item->key, size, key_hash(item->key, size)};
}

/* Reads a published item's sizes, and checks them. */
bool entry_value(struct cache *cache, const struct entry *entry, const void **value, uint32_t *size);

bool entry_find(struct cache *cache, const struct key_view *key, struct entry *out);
bool entry_find_by_hash(struct cache *cache, uint64_t hash, struct entry *out);

/* Finds the slot that names entry->chunk, given entry->key. */
static inline bool entry_locate(struct cache *cache, struct entry *entry)
{
    struct bucket *bucket = first_bucket(&cache->arena, entry->key.hash);

    for (bool last = false;; last = true) {
        for (unsigned found = bucket_matches(bucket, hash_tag(entry->key.hash)); found; found &= found - 1) {
            entry->view.slot = &bucket->slots[__builtin_ctz(found)];
            entry->view.word = atomic_load(entry->view.slot);
            if (likely(slot_item(entry->view.word) == entry->chunk.ref))
                return true;
        }
        if (last)
            return false;
        bucket = second_bucket(&cache->arena, entry->key.hash);
    }
}

/*
 * Reads an occupied slot, and checks that its chunk can be there. False, with the damage noted, if it cannot.
 */
bool entry_read(struct cache *cache, struct slot_view view, struct entry *out);

static inline bool entry_is_live(const struct cache *cache, const struct entry *entry)
{
    return !(entry->view.word & SLOT_REMOVED) &&
           !has_expired(item_expiry(chunk_item(cache, &entry->chunk)), cache->now);
}

enum unlink_result {
    UNLINKED,
    UNLINK_RACED,   /* a client changed the slot first; the chunk is suspect now */
    UNLINK_BLOCKED, /* flash cannot take the item yet; nothing has changed */
};

/* `reason` counts a live item, which goes to flash if the reason is an eviction. */
enum unlink_result entry_unlink(struct cache *cache, const struct entry *entry, enum daemon_counter reason);

/*
 * Makes a chunk's state agree with the index: linked if a live entry names it, unlinked if a dead one does,
 * and otherwise suspect. Whichever it is, flash loses a copy of its key that DRAM has outdated. Returns
 * whether an entry named it.
 */
bool entry_settle(struct cache *cache, const struct chunk *chunk);
/* The same, for a caller that has the chunk and its key in `entry` already. */
bool entry_settle_keyed(struct cache *cache, struct entry *entry);

/* Drops what flash has under the key, unless the entry was read from there. */
void entry_outdate_flash(struct cache *cache, const struct entry *entry);

/* Removes a key from every tier. */
void entry_remove_key(struct cache *cache, const struct key_view *key);

/*
 * Publishes a chunk that the daemon has filled, if its key has no entry. -EEXIST, or -ENOSPC for full
 * buckets.
 */
int entry_add(struct cache *cache, const struct chunk *chunk, uint64_t flags);

#define ENTRY_BATCH 32

/*
 * The oldest chunks of a list with their keys, prefetched so that the cache misses overlap. They stay listed.
 */
unsigned entries_from_list(struct cache *cache, enum chunk_state state, struct entry *entries);

#endif
