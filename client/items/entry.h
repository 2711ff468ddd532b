/* Finding a key's entry in the index and pinning its item: the heart of every lookup and write. */
#ifndef CLIENT_ITEMS_ENTRY_H
#define CLIENT_ITEMS_ENTRY_H

#include <errno.h>

#include "client/session/pins.h"
#include "shm/crash_point.h"
#include "shm/index.h"

struct key {
    const void *data;
    size_t size;
    uint64_t hash;
};

HOT_PATH struct key key_of(const void *data, size_t size)
{
    return (struct key){data, size, key_hash(data, size)};
}

/*
 * Asks for the item's first three cache lines at once, so that they arrive while the pin's fence completes.
 */
HOT_PATH void prefetch_item_at(const void *item)
{
    const char *bytes = item;

    __builtin_prefetch(bytes);
    __builtin_prefetch(bytes + CACHE_LINE);
    __builtin_prefetch(bytes + 2 * (size_t)CACHE_LINE);
}

HOT_PATH void prefetch_item(const struct arena *arena, uint64_t word)
{
    prefetch_item_at(arena->base + slot_item(word) * 8);
}

static_assert(PIN_IDLE >> 63 && SLOT_OCCUPIED >> 63, "an entry's word, as it stands, pins its item");

/* Start with this zeroed. `handle` is the caller's to drop or keep, whatever the result. */
struct entry {
    struct hc_handle *handle;
    struct slot_view view;
    const struct item *item;
    uint32_t sizes;
};

/* Checks a pinned item, which a faulty writer may have damaged, and compares its key. */
HOT_PATH bool entry_has_key(struct session *session, item_ref ref, const struct key *key, struct entry *entry)
{
    const struct arena *arena = &session->arena;

    if (likely(arena_holds(arena, ref))) {
        sanitizer_acquire(pinned_slab(entry->handle));
        entry->item = arena_item(arena, ref);
        entry->sizes = item_sizes(entry->item);
        if (sizes_key(entry->sizes) != key->size)
            return false;
        if (likely(arena_holds_bytes(arena, ref, item_total_size(key->size, sizes_value(entry->sizes)))))
            return keys_equal(entry->item->key, key->data, key->size);
    }
    atomic_store(&session->segment->wants_sweep, 1);
    return false;
}

/*
 * The daemon may reuse an item at any moment until it is pinned. So this pins what the slot holds, confirms
 * that the slot still holds it, and only then reads the key. If the slot has changed, it tries the new
 * contents.
 */
HOT_PATH int entry_examine(struct session *session, index_slot *slot, const struct key *key,
                           enum pin_limit limit, struct entry *entry)
{
    uint64_t word = atomic_load(slot);

    while (likely(slot_has_tag(word, hash_tag(key->hash)))) {
        prefetch_item(&session->arena, word);
        entry->handle = pin_set(session, entry->handle, word, limit);
        if (unlikely(!entry->handle))
            return -EMFILE;
        crash_point("pinned");

        uint64_t confirmed = planted_bug("no-confirm") ? word : atomic_load(slot);

        if (likely(confirmed == word)) {
            if (unlikely(!session_is_current(session)))
                return -ESTALE;
            entry->view = (struct slot_view){slot, word};
            return entry_has_key(session, slot_item(word), key, entry) ? 0 : -ENOENT;
        }
        word = confirmed;
    }
    return -ENOENT;
}

/*
 * Finds the key's entry and pins its item, even if that is removed or expired. -ENOENT: there is no entry.
 * -ESTALE: the session is no longer current. -EMFILE: no pin is free.
 */
HOT_PATH int entry_pin(struct session *session, const struct key *key, enum pin_limit limit,
                       struct entry *entry)
{
    struct bucket *bucket = first_bucket(&session->arena, key->hash);

    for (bool last = false;; last = true) {
        for (unsigned matches = bucket_matches(bucket, hash_tag(key->hash)); matches;
             matches &= matches - 1) {
            int result = entry_examine(session, &bucket->slots[__builtin_ctz(matches)], key, limit, entry);

            if (likely(result != -ENOENT))
                return result;
        }
        if (last)
            return -ENOENT;
        bucket = second_bucket(&session->arena, key->hash);
    }
}

HOT_PATH bool entry_has_expired(const struct entry *entry)
{
    uint32_t expiry = item_expiry(entry->item);

    return expiry != 0 && handle_now(entry->handle) >= expiry;
}

HOT_PATH bool entry_is_live(const struct entry *entry)
{
    return !(entry->view.word & SLOT_REMOVED) && !entry_has_expired(entry);
}

#endif
