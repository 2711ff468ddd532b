/*
 * Looking up one key.
 *
 * A hit spends most of its time waiting for two cache misses, on the bucket and on the item. The processor
 * can overlap those of successive lookups, and the fewer instructions each lookup has, the more of them
 * overlap. So the usual hit has a fast path, find_with_valid_key(), which calls nothing. Every other case
 * leaves it by a tail call to one of the OUT_OF_LINE functions, which compiles to a plain jump.
 */
#include "client/calls/read.h"
#include "client/chains/chain.h"
#include "client/items/search.h"

#define OUT_OF_LINE static __attribute__((noinline))

/* The general lookup, which handles every case. To hc_find() and hc_get(), a record of absence is a miss. */
OUT_OF_LINE int find_hashed(hc_client *client, const void *data, size_t size, hc_handle **out,
                            enum pin_limit limit, uint64_t hash)
{
    struct key key = {data, size, hash};
    int result = search_for_value(&(struct call){client, ONLY_IF_DAEMON_RUNS, 0}, &key, 0, limit, out);

    return result == -ENODATA ? -ENOENT : result;
}

/*
 * The same, but it checks and hashes the key itself, so that the fast path need not keep the hash in a
 * register.
 */
OUT_OF_LINE int find_in_full(hc_client *client, const void *data, size_t size, hc_handle **out,
                             enum pin_limit limit)
{
    int error = check_key(data, size);

    return error < 0 ? error : find_hashed(client, data, size, out, limit, key_hash(data, size));
}

/* Returns the result of a hit, so that the fast path can end by jumping here. */
OUT_OF_LINE int sample_hit(hc_handle *handle, uint64_t hits)
{
    search_sample_hit(handle, hits);
    return 0;
}

OUT_OF_LINE int miss_expired(hc_handle *handle, uint64_t word)
{
    struct session *session = handle->session;

    pin_drop(handle);
    return search_conclude(session, search_note_expired(session, word), 0, NULL);
}

/* Counts and reports a hit. The handle already points at the value, and the item has not expired. */
HOT_PATH int conclude_hit(struct session *session, hc_handle *handle, const struct item *item, uint64_t word,
                          hc_handle **out)
{
    uint64_t hits = add_hit(handle);

    report_if_wanted(session, item, word);
    *out = handle;
    return unlikely(is_sampled(handle, hits)) ? sample_hit(handle, hits) : 0;
}

/* The rest of a hit on an item with a TTL, if the handle's reading of the clock is old or past the expiry. */
OUT_OF_LINE int conclude_by_clock(hc_handle *handle, const struct item *item, uint64_t word, hc_handle **out,
                                  uint64_t moment)
{
    if (handle_time_at(handle, moment) >= item_expiry(item))
        return miss_expired(handle, word);
    return conclude_hit(handle->session, handle, item, word, out);
}

/* Asking for the time would mean a call. The handle's last reading serves instead, while it is fresh. */
HOT_PATH int conclude_unless_expired(struct session *session, hc_handle *handle, const struct item *item,
                                     uint64_t word, hc_handle **out)
{
    uint32_t expiry = item_expiry(item);

    if (expiry != 0) {
        uint64_t moment = clock_moment();

        if (unlikely(moment != handle->clock_read_at) || unlikely(handle->clock_ticks >= expiry))
            return conclude_by_clock(handle, item, word, out, moment);
    }
    return conclude_hit(session, handle, item, word, out);
}

/*
 * The fast path must check that the item's key has the size of the one wanted, and that the value cannot run
 * past the end of the arena. `sizes` has the key's size in its low byte and the value's above that. Clearing
 * the bits that a value under QUICK_VALUE_LIMIT may use leaves exactly the key's size only if both hold.
 */
HOT_PATH bool has_quick_sizes(uint32_t sizes, size_t key_size)
{
    return (sizes & ~((QUICK_VALUE_LIMIT - 1) << 8)) == key_size;
}

/*
 * The fast path. It serves a plain value whose slot is the first with the key's tag, when the pin that this
 * thread used last is free. It pins the item, confirms that the slot still holds it, and only then reads it.
 */
HOT_PATH int find_with_valid_key(hc_client *client, const void *data, size_t size, hc_handle **out,
                                 enum pin_limit limit)
{
    struct session *session = client_session(client);
    uint64_t hash = key_hash(data, size);

    if (unlikely(!session))
        return find_hashed(client, data, size, out, limit, hash);

    const struct arena *arena = &session->arena;
    struct bucket *bucket = first_bucket(arena, hash);
    unsigned matches = bucket_matches(bucket, hash_tag(hash));

    if (unlikely(!matches)) {
        bucket = second_bucket(arena, hash);
        matches = bucket_matches(bucket, hash_tag(hash));
        if (!matches)
            return find_hashed(client, data, size, out, limit, hash);
    }

    const index_slot *slot = &bucket->slots[__builtin_ctzll(matches)];
    uint64_t word = atomic_load(slot);
    /*
     * Removed and complex entries need the slow path. Their flags lie above the offset bits, so leaving them
     * in makes the range check below reject those entries too, at no extra cost. There is no check of the
     * lower end: a damaged offset that points below the slabs is still in mapped memory, and fails the
     * comparison of keys.
     */
    item_ref ref = word & (ITEM_REF_MASK | SLOT_REMOVED | SLOT_COMPLEX);

    if (unlikely(!(word & SLOT_OCCUPIED)) || unlikely(ref >= session->quick_ref_limit))
        return find_in_full(client, data, size, out, limit);

    const struct item *item = arena_item(arena, ref);

    prefetch_item_at(item);

    hc_handle *handle = pin_take_usual(session, word);

    if (unlikely(!handle))
        return find_in_full(client, data, size, out, limit);
    crash_point("pinned");
    if (likely(atomic_load(slot) == word || planted_bug("no-confirm")) &&
        likely(session_is_current(session))) {
        sanitizer_acquire(pinned_slab(handle));

        struct entry entry = {.handle = handle, .item = item, .sizes = item_sizes(item)};

        if (likely(has_quick_sizes(entry.sizes, size)) && likely(keys_equal(item->key, data, size))) {
            handle_of_entry(&entry, size, HC_TIER_DRAM);
            return conclude_unless_expired(session, handle, item, word, out);
        }
    }
    pin_drop(handle);
    return find_in_full(client, data, size, out, limit);
}

/* A second copy of the fast path, for keys of any size. */
static __attribute__((noinline, flatten)) int find_any_key(hc_client *client, const void *data, size_t size,
                                                           hc_handle **out, enum pin_limit limit)
{
    if (unlikely(size - 1 >= HC_MAX_KEY_SIZE))
        return find_in_full(client, data, size, out, limit);
    return find_with_valid_key(client, data, size, out, limit);
}

/*
 * The hash and the comparison of keys both branch on the key's size, and both have a case for 9 to 16 bytes.
 * Testing for those sizes first lets the compiler make a copy of the fast path that has only that case.
 */
HOT_PATH int find(hc_client *client, const void *data, size_t size, hc_handle **out, enum pin_limit limit)
{
    if (unlikely(!client) || unlikely(!data) || unlikely(!out))
        return -EINVAL;
    if (likely(size > 8 && size <= 16))
        return find_with_valid_key(client, data, size, out, limit);
    return find_any_key(client, data, size, out, limit);
}

PUBLIC int hc_find(hc_client *client, const void *key, size_t key_size, hc_handle **out)
{
    return find(client, key, key_size, out, FOR_HANDLE);
}

PUBLIC ssize_t hc_get(hc_client *client, const void *key, size_t key_size, void *buffer, size_t capacity)
{
    hc_handle *handle;

    if (unlikely(!buffer && capacity > 0))
        return -EINVAL;

    int result = find(client, key, key_size, &handle, FOR_THIS_CALL);

    if (result < 0)
        return result;

    size_t size = handle->size;

    if (unlikely(!handle->data)) {
        chain_end_copying(handle, buffer, capacity);
        return (ssize_t)size;
    }
    if (capacity > 0)
        memcpy(buffer, handle->data, size < capacity ? size : capacity);
    pin_drop(handle);
    return (ssize_t)size;
}

PUBLIC int hc_find_with(hc_client *client, const void *key, size_t key_size, unsigned flags, hc_handle **out)
{
    int error = client && out && !(flags & ~PUBLIC_FIND_FLAGS) ? check_key(key, key_size) : -EINVAL;

    if (error < 0)
        return error;

    struct key hashed = key_of(key, key_size);

    return search_for_value(&(struct call){client, ONLY_IF_DAEMON_RUNS, 0}, &hashed, flags, FOR_HANDLE, out);
}

static int could_exist_in(struct call *call, struct session *session, const struct key *key, void *context)
{
    hc_handle *handle;
    int result = search_dram(session, key, HC_PEEK, FOR_THIS_CALL, &handle);

    (void)call;
    (void)context;
    if (result == 0) {
        result = kind_has_value(handle_item(handle)->kind);
        pin_drop(handle);
        return result;
    }
    if (result != NOT_IN_INDEX)
        return is_miss(result) ? 0 : result;
    /*
     * The key may have moved from flash to DRAM after the search above and before this look at the filter, so
     * the index is looked at once more.
     */
    result = session_flash_may_hold(session, key->hash) ||
             bucket_matches(first_bucket(&session->arena, key->hash), hash_tag(key->hash)) ||
             bucket_matches(second_bucket(&session->arena, key->hash), hash_tag(key->hash));
    return session_is_current(session) ? result : -ESTALE;
}

PUBLIC int hc_could_exist(hc_client *client, const void *key, size_t key_size)
{
    int result = read_until_settled(client, key, key_size, could_exist_in, NULL);

    return result == -ETIMEDOUT ? 0 : result;
}
