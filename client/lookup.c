/* Looking up one key. */
#include "client/data/chain.h"
#include "client/search.h"

static __attribute__((noinline)) int find_in_full(hc_client *client, const void *data, size_t size,
                                                  hc_handle **out, enum pin_limit limit)
{
    int result = check_key(data, size);

    if (unlikely(result < 0))
        return result;

    struct key key = key_of(data, size);

    result = search_for_value(&(struct call){client, ONLY_IF_DAEMON_RUNS, 0}, &key, 0, limit, out);
    return result == -ENODATA ? -ENOENT : result;
}

/*
 * The usual hit, in a straight line: the key's is the first slot with its tag, and the thread's last pin is
 * free. Returns NULL for anything else, having changed nothing. The fewer its instructions, the more lookups
 * have their cache misses under way at once.
 */
HOT_PATH struct hc_handle *find_at_first_try(struct session *session, const struct key *key)
{
    const struct arena *arena = &session->arena;
    struct bucket *bucket = first_bucket(arena, key->hash);
    unsigned matches = bucket_matches(bucket, hash_tag(key->hash));

    if (unlikely(!matches)) {
        bucket = second_bucket(arena, key->hash);
        matches = bucket_matches(bucket, hash_tag(key->hash));
        if (!matches)
            return NULL;
    }

    const index_slot *slot = &bucket->slots[(unsigned)__builtin_ctz(matches)];
    uint64_t word = atomic_load(slot);
    uint32_t flags = (uint32_t)(word >> 32) & (SLOT_OCCUPIED | SLOT_REMOVED | SLOT_COMPLEX) >> 32;
    item_ref ref = slot_item(word);

    /* A reference below the slabs is harmless here: it is mapped, and what it finds is not the key. */
    if (unlikely(flags != SLOT_OCCUPIED >> 32) || unlikely(ref >= session->quick_ref_limit))
        return NULL;

    const struct item *item = arena_item(arena, ref);

    prefetch_item(arena, word);

    hc_handle *handle = pin_take_usual(session, pin_word_for(word));

    if (unlikely(!handle))
        return NULL;
    crash_point("pinned");
    if (likely(atomic_load(slot) == word || planted_bug("no-confirm")) &&
        likely(session_is_current(session))) {
        sanitizer_acquire(pinned_slab(handle));

        struct entry entry = {.handle = handle, .item = item, .sizes = item_sizes(item)};

        if (likely(sizes_key(entry.sizes) == key->size) &&
            likely(keys_equal(item->key, key->data, key->size)) &&
            likely(ref + sizes_value(entry.sizes) / 8 < session->quick_ref_limit) &&
            likely(!entry_has_expired(&entry))) {
            handle_of_entry(&entry, key->size, HC_TIER_DRAM);
            report_if_wanted(session, item, word);
            count_hit(handle);
            return handle;
        }
    }
    pin_drop(handle);
    return NULL;
}

HOT_PATH int find_with_valid_key(hc_client *client, const void *data, size_t size, hc_handle **out,
                                 enum pin_limit limit)
{
    struct session *session = client_session(client);
    struct key key = key_of(data, size);
    struct hc_handle *handle = likely(session) ? find_at_first_try(session, &key) : NULL;

    if (unlikely(!handle))
        return find_in_full(client, data, size, out, limit);
    *out = handle;
    return 0;
}

static __attribute__((noinline, flatten)) int find_any_key(hc_client *client, const void *data, size_t size,
                                                           hc_handle **out, enum pin_limit limit)
{
    if (unlikely(size - 1 >= HC_MAX_KEY_SIZE))
        return find_in_full(client, data, size, out, limit);
    return find_with_valid_key(client, data, size, out, limit);
}

/* XXH3 and the comparison each have a case for keys of 9 to 16 bytes, which a copy of the code keeps to. */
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
        chain_copy(handle_extra(handle)->chain, buffer, capacity);
        hc_handle_release(handle);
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

static int could_exist_in(struct session *session, const struct key *key)
{
    hc_handle *handle;
    int result = search_dram(session, key, HC_PEEK, FOR_THIS_CALL, &handle);

    if (result == 0) {
        result = kind_has_value(handle_item(handle)->kind);
        pin_drop(handle);
        return result;
    }
    if (result != NOT_IN_INDEX)
        return is_miss(result) ? 0 : result;
    /* The key may have left flash for DRAM between the two looks. */
    result = session_flash_may_hold(session, key->hash) ||
             bucket_matches(first_bucket(&session->arena, key->hash), hash_tag(key->hash)) ||
             bucket_matches(second_bucket(&session->arena, key->hash), hash_tag(key->hash));
    return session_is_current(session) ? result : -ESTALE;
}

PUBLIC int hc_could_exist(hc_client *client, const void *key, size_t key_size)
{
    struct call call = {client, ONLY_IF_DAEMON_RUNS, 0};
    struct session *session;
    int result = client ? check_key(key, key_size) : -EINVAL;

    if (result < 0)
        return result;

    struct key hashed = key_of(key, key_size);

    do {
        result = call_session(&call, &session);
        if (result == 0)
            result = could_exist_in(session, &hashed);
    } while (result == -ESTALE);
    return result == -ETIMEDOUT ? 0 : result;
}
