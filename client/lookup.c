/* Lookups: DRAM directly, and flash through the daemon. */
#include <stdlib.h>

#include "client/entry.h"
#include "client/link/link.h"

#define PREFETCH_BATCH 32
#define NOT_IN_INDEX 1 /* a result: flash may still have the key */

/* The value's address follows from the caller's key, so that reading it need not wait for the item's header.
 */
HOT_PATH struct hc_handle *finish_hit(const struct entry *entry, size_t key_size, uint8_t tier)
{
    struct hc_handle *handle = entry->handle;
    _Atomic uint64_t *hits = &handle->pin->hits;

    atomic_store_explicit(hits, atomic_load_explicit(hits, memory_order_relaxed) + 1, memory_order_relaxed);
    crash_point("hit-counted");
    handle->data = (char *)entry->item + item_value_offset(key_size);
    handle->size = sizes_value(entry->sizes);
    atomic_store_explicit(&handle->status, (uint32_t)tier << STATUS_TIER_SHIFT | 1, memory_order_relaxed);
    return handle;
}

HOT_PATH void report_if_wanted(struct session *session, const struct item *item, uint64_t word)
{
    const _Atomic uint8_t *epoch = &session->arena.header->epochs[slot_lane(word)];

    if (unlikely(atomic_load_explicit(&item->mark, memory_order_relaxed) !=
                 atomic_load_explicit(epoch, memory_order_relaxed)))
        hit_ring_report(session->segment, slot_item(word));
}

/* A removed or expired entry also hides whatever flash has. */
static __attribute__((noinline)) int miss_on_entry(struct session *session, uint64_t word)
{
    if (!(word & SLOT_REMOVED)) {
        hit_ring_report(session->segment, slot_item(word)); /* the daemon will see that it has expired */
        session_count(session, CLIENT_expired_misses);
    }
    session_count(session, CLIENT_misses);
    return -ENOENT;
}

/* 0, NOT_IN_INDEX, -ENOENT, -ESTALE or -EMFILE. */
HOT_PATH int find_in_dram(struct session *session, const struct key *key, enum pin_limit limit,
                          hc_handle **out)
{
    struct entry entry = {0};
    int result = entry_pin(session, key, limit, &entry);

    if (likely(result == 0 && entry_is_live(&entry))) {
        report_if_wanted(session, entry.item, entry.view.word);
        *out = finish_hit(&entry, key->size, HC_TIER_DRAM);
        return 0;
    }
    pin_drop(entry.handle);
    if (result == 0)
        return miss_on_entry(session, entry.view.word);
    return result == -ENOENT ? NOT_IN_INDEX : result;
}

/* 0 if the request is worth sending, and then it holds a pin. */
static int prepare_fetch(struct session *session, const struct key *key, enum pin_limit limit,
                         struct request *request)
{
    bool may_hold = session_flash_may_hold(session, key->hash);

    if (!session_is_current(session))
        return -ESTALE;
    if (!may_hold) {
        if (atomic_load_explicit(&session->arena.header->filter_id, memory_order_relaxed) != 0)
            session_count(session, CLIENT_filtered_misses);
        session_count(session, CLIENT_misses);
        return -ENOENT;
    }
    *request = (struct request){.kind = REQUEST_FIND, .key = key->data, .key_size = key->size};
    request->handle = pin_take(session, PIN_IDLE, limit);
    return request->handle ? 0 : -EMFILE;
}

/* 0, -ENOENT or -ESTALE. */
static int finish_fetch(struct session *session, const struct request *request, hc_handle **out)
{
    struct key key = {request->key, request->key_size, 0};
    struct entry entry = {.handle = request->handle};

    if (request->result == 0 && entry_has_key(session, entry.handle->ref, &key, &entry)) {
        *out = finish_hit(&entry, key.size, request->tier);
        return 0;
    }
    pin_drop(entry.handle);
    if (request->result == -ESTALE)
        return -ESTALE;
    if (request->result == -ETIMEDOUT)
        session_count(session, CLIENT_lookup_timeouts);
    session_count(session, CLIENT_misses);
    return -ENOENT;
}

static int find_on_flash(struct call *call, struct session *session, const struct key *key,
                         enum pin_limit limit, hc_handle **out)
{
    struct request request;
    int result = prepare_fetch(session, key, limit, &request);

    if (result < 0)
        return result;
    link_ask(call, session, &request, 1);
    return finish_fetch(session, &request, out);
}

/* A cache that cannot be reached is one that misses; a daemon that refuses this process is an error. */
static int session_for_lookup(struct call *call, struct session **out)
{
    int error = call_session(call, out);

    return error == -ETIMEDOUT ? -ENOENT : error;
}

/* Carries on from a first attempt that ended in NOT_IN_INDEX or -ESTALE. */
static __attribute__((noinline)) int find_slowly(struct call *call, struct session *session, struct key key,
                                                 enum pin_limit limit, int result, hc_handle **out)
{
    for (;;) {
        if (result == NOT_IN_INDEX)
            result = find_on_flash(call, session, &key, limit, out);
        if (result != -ESTALE)
            return result;
        result = session_for_lookup(call, &session);
        if (result < 0)
            return result;
        result = find_in_dram(session, &key, limit, out);
    }
}

static __attribute__((noinline)) int find_in_full(hc_client *client, const void *data, size_t size,
                                                  hc_handle **out, enum pin_limit limit)
{
    int result = client && out ? check_key(data, size) : -EINVAL;

    if (unlikely(result < 0))
        return result;

    struct call call = {client, ONLY_IF_DAEMON_RUNS, 0};
    struct session *session = client_session(client);
    struct key key = key_of(data, size);

    result = likely(session) ? find_in_dram(session, &key, limit, out) : -ESTALE;
    return result == 0 ? 0 : find_slowly(&call, session, key, limit, result, out);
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

    prefetch_item(arena, word);

    struct entry entry = {.handle = pin_take_usual(session, pin_word_for(word))};

    if (unlikely(!entry.handle))
        return NULL;
    crash_point("pinned");
    if (likely((word & (SLOT_OCCUPIED | SLOT_REMOVED)) == SLOT_OCCUPIED &&
               (atomic_load(slot) == word || planted_bug("no-confirm")) && session_is_current(session) &&
               entry_has_key(session, slot_item(word), key, &entry) && !entry_has_expired(&entry))) {
        report_if_wanted(session, entry.item, word);
        return finish_hit(&entry, key->size, HC_TIER_DRAM);
    }
    pin_drop(entry.handle);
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
    if (unlikely(!client || !data || !out))
        return -EINVAL;
    if (size > 8 && size <= 16)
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

    if (capacity > 0)
        memcpy(buffer, handle->data, size < capacity ? size : capacity);
    pin_drop(handle);
    return (ssize_t)size;
}

/* The keys of one hc_find_many() that have to go to the daemon. */
struct fetches {
    struct request *requests;
    size_t *positions;
    size_t count;
    size_t capacity;
};

static int add_fetch(struct session *session, const struct key *key, size_t position, struct fetches *fetches)
{
    struct request request;
    int result = prepare_fetch(session, key, FOR_HANDLE, &request);

    if (result < 0)
        return result;
    if (!fetches->requests) {
        fetches->requests = malloc(fetches->capacity * (sizeof(request) + sizeof(position)));
        if (!fetches->requests) {
            pin_drop(request.handle);
            return -ENOMEM;
        }
        fetches->positions = (size_t *)(fetches->requests + fetches->capacity);
    }
    fetches->positions[fetches->count] = position;
    fetches->requests[fetches->count++] = request;
    return 0;
}

/* Two passes of prefetches let the cache misses of a whole batch overlap. */
static void prefetch_batch(const struct arena *arena, const hc_key *wanted, size_t count, struct key *keys)
{
    for (size_t i = 0; i < count; i++) {
        keys[i] = key_of(wanted[i].data, wanted[i].size);
        __builtin_prefetch(first_bucket(arena, keys[i].hash));
    }
    for (size_t i = 0; i < count; i++) {
        const struct bucket *bucket = first_bucket(arena, keys[i].hash);
        unsigned matches = bucket_matches(bucket, hash_tag(keys[i].hash));

        if (matches)
            prefetch_item(arena,
                          atomic_load_explicit(&bucket->slots[__builtin_ctz(matches)], memory_order_relaxed));
        else
            __builtin_prefetch(second_bucket(arena, keys[i].hash));
    }
}

static int find_all_in_dram(struct session *session, const hc_key *wanted, size_t count, hc_handle **out,
                            struct fetches *fetches)
{
    struct key keys[PREFETCH_BATCH];

    for (size_t i = 0; i < count; i++) {
        if (i % PREFETCH_BATCH == 0)
            prefetch_batch(&session->arena, wanted + i,
                           count - i < PREFETCH_BATCH ? count - i : PREFETCH_BATCH, keys);

        int result = find_in_dram(session, &keys[i % PREFETCH_BATCH], FOR_HANDLE, &out[i]);

        if (result == NOT_IN_INDEX)
            result = add_fetch(session, &keys[i % PREFETCH_BATCH], i, fetches);
        if (unlikely(result < 0 && result != -ENOENT))
            return result;
    }
    return 0;
}

static int find_all(struct call *call, struct session *session, const hc_key *keys, size_t count,
                    hc_handle **out)
{
    struct fetches fetches = {.capacity = count < HC_MAX_HANDLES ? count : HC_MAX_HANDLES};
    int error = find_all_in_dram(session, keys, count, out, &fetches);
    bool sent = error == 0 && fetches.count > 0;

    if (sent)
        link_ask(call, session, fetches.requests, fetches.count);
    for (size_t i = 0; i < fetches.count; i++) {
        if (!sent)
            pin_drop(fetches.requests[i].handle);
        else if (finish_fetch(session, &fetches.requests[i], &out[fetches.positions[i]]) == -ESTALE)
            error = -ESTALE;
    }
    free(fetches.requests);
    for (size_t i = 0; error < 0 && i < count; i++) {
        pin_drop(out[i]);
        out[i] = NULL;
    }
    return error;
}

PUBLIC int hc_find_many(hc_client *client, const hc_key *keys, size_t count, hc_handle **out)
{
    struct call call = {client, ONLY_IF_DAEMON_RUNS, 0};
    struct session *session;
    int result = 0;
    int hits = 0;

    if (!client || (count > 0 && (!keys || !out)))
        return -EINVAL;
    for (size_t i = 0; i < count; i++) {
        out[i] = NULL;
        result = result < 0 ? result : check_key(keys[i].data, keys[i].size);
    }
    if (result < 0)
        return result;
    do {
        result = session_for_lookup(&call, &session);
        if (result == 0)
            result = find_all(&call, session, keys, count, out);
    } while (result == -ESTALE);
    if (result < 0 && result != -ENOENT)
        return result;
    for (size_t i = 0; i < count; i++)
        hits += out[i] != NULL;
    return hits;
}
