/* Looking up an object in this process's store. */
#ifndef CLIENT_OBJECTS_STORE_FIND_H
#define CLIENT_OBJECTS_STORE_FIND_H

#include "client/objects/store/holds.h"
#include "client/objects/store/store.h"

/* NULL for a miss. */
hc_object *store_find_in_full(struct store *store, const struct key *key);

static inline uint32_t cached_clock_now(struct cached_clock *clock)
{
    return clock_refresh(clock_moment(), 0, &clock->ticks, &clock->read_at, &clock->coarse_read);
}

/* Reads before it writes. A hot entry has the flag set already, and then its cache line stays shared. */
HOT_PATH void object_note_hit(struct object_entry *entry)
{
    if (unlikely(!atomic_load_explicit(&entry->was_hit, memory_order_relaxed)))
        atomic_store_explicit(&entry->was_hit, true, memory_order_relaxed);
}

/*
 * The fast path. It serves a key whose slot is the first with its tag, when the thread's first pin is free.
 * For anything else it returns NULL, and the caller tries store_find_in_full().
 */
HOT_PATH hc_object *store_find_at_first_try(struct store *store, const struct key *key)
{
    struct table table = table_of(store, key->hash);
    struct table_bucket *bucket = &table.buckets[table_home(table, key->hash)];
    unsigned matches = table_matches(bucket, table_tag(key->hash));

    if (unlikely(!matches))
        return NULL;

    table_slot *slot = &bucket->slots[(unsigned)__builtin_ctz(matches)];
    uint32_t number = atomic_load_explicit(slot, memory_order_relaxed);
    struct object_entry *entry = &store->entries[number];
    struct object_pin_range *range = holds_range(store);

    __builtin_prefetch(entry);
    if (unlikely(!holds_try_pin(range->pins, entry)))
        return NULL;
    /* Entry 0, which an empty slot names, has no key. */
    if (likely(atomic_load(slot) == number && object_has_key(entry, key) &&
               (entry->expiry == 0 || cached_clock_now(range->clocks) < entry->expiry))) {
        object_note_hit(entry);
        return range->pins;
    }
    hc_object_release(range->pins);
    return NULL;
}

#endif
