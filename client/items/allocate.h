/* Getting a chunk and making it an unpublished item. */
#ifndef CLIENT_ITEMS_ALLOCATE_H
#define CLIENT_ITEMS_ALLOCATE_H

#include "client/connection/connection.h"
#include "client/items/entry.h"

struct allocation {
    int pool;
    const struct key *key;
    size_t size;
    uint32_t ttl_seconds;
    enum pin_limit limit;
    uint8_t kind; /* without ITEM_TAGGED */
    uint32_t tag;
};

/* Asks the daemon if the supply is empty. -ESTALE: the session is no longer current. */
int allocate_item(struct call *call, struct session *session, const struct allocation *wanted,
                  hc_handle **out);

/*
 * Allocates a tombstone: an item with only a key, whose entry hides flash's copy of that key. It takes any
 * small chunk that is on offer and never waits, so it returns -EAGAIN if there is none.
 */
int allocate_tombstone(struct call *call, struct session *session, const struct key *key, hc_handle **out);

/* Copies a write's pool, TTL, flags and tag into `wanted`. `options` may be NULL. */
int allocation_from_options(const hc_write_options *options, unsigned allowed_flags,
                            struct allocation *wanted);

/* For a new version of the item, of the same pool, kind and tag. */
struct allocation allocation_like(const hc_handle *old, const struct key *key, size_t size);

/* The pool's number of size classes, or -EINVAL if there is no such pool. */
static inline int pool_class_count(const struct arena *arena, int pool)
{
    if (unlikely((unsigned)pool >= arena->geometry.pool_count))
        return -EINVAL;

    uint32_t count = atomic_load_explicit(&arena->pools[pool].class_count, memory_order_acquire);

    return likely(count - 1 < MAX_CLASSES) ? (int)count : -EINVAL;
}

/* The most that one chunk holds. The same for every key, so that the limit can be stated as one number. */
static inline size_t pool_max_link_size(const struct arena *arena, int pool, int class_count)
{
    size_t largest = arena->pools[pool].chunk_sizes[class_count - 1];
    size_t overhead = item_value_offset(MAX_KEY_SIZE) + sizeof(uint64_t); /* with a tag */

    return largest > overhead && largest < arena_slab_size(arena) ? largest - overhead : 0;
}

#endif
