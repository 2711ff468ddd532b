/* The object cache's calls. */
#include <stdlib.h>
#include <sys/mman.h>

#include "client/objects/front.h"
#include "client/objects/store/find.h"

#define ENTRIES_PER_SHARD 1024
#define MOST_DEFAULT_SHARDS 16

struct hc_objects {
    struct store *_Atomic *store; /* in memory that a forked child finds zeroed, so that it makes its own */
    hc_objects_options options;
};

static bool are_valid(const hc_objects_options *options)
{
    return options->struct_size >= sizeof(*options) &&
           options_are_known(options, sizeof(*options), options->struct_size) && options->flags == 0 &&
           options->max_entries - 1 < HC_OBJECTS_MAX_ENTRIES && options->shards <= HC_OBJECTS_MAX_SHARDS &&
           (options->client ? options->decode != NULL : !options->decode && !options->encode);
}

static hc_objects_options with_defaults(hc_objects_options options)
{
    size_t shards = (options.max_entries + ENTRIES_PER_SHARD - 1) / ENTRIES_PER_SHARD;

    if (options.shards == 0)
        options.shards = shards < MOST_DEFAULT_SHARDS ? shards : MOST_DEFAULT_SHARDS;
    if (options.max_bytes == 0)
        options.max_bytes = SIZE_MAX;
    return options;
}

/* Threads of a forked child may race to make its store. */
static int store_of(hc_objects *cache, struct store **out)
{
    struct store *made;

    *out = atomic_load(cache->store);
    if (*out)
        return 0;

    int error = store_create(&cache->options, &made);

    if (error < 0)
        return error;
    if (atomic_compare_exchange_strong(cache->store, out, made))
        *out = made;
    else
        store_destroy(made);
    return 0;
}

PUBLIC int hc_objects_open(const hc_objects_options *options, hc_objects **out)
{
    if (!options || !out || !are_valid(options))
        return -EINVAL;

    hc_objects *cache = malloc(sizeof(*cache));
    void *page = cache ? map_wiped_on_fork(sizeof(*cache->store), false) : NULL;
    struct store *store;

    if (!page) {
        free(cache);
        return -ENOMEM;
    }
    *cache = (hc_objects){page, with_defaults(*options)};

    int error = store_of(cache, &store);

    if (error < 0)
        hc_objects_close(cache);
    else
        *out = cache;
    return error;
}

PUBLIC int hc_objects_close(hc_objects *cache)
{
    struct store *store = cache ? atomic_load(cache->store) : NULL;
    int error = store ? store_destroy(store) : 0;

    if (cache && error == 0) {
        munmap((void *)cache->store, sizeof(*cache->store));
        free(cache);
    }
    return error;
}

static int begin_call(hc_objects *cache, const void *data, size_t size, struct store **store, struct key *key)
{
    int error = cache ? check_key(data, size) : -EINVAL;

    if (error < 0)
        return error;
    *key = key_of(data, size);
    return store_of(cache, store);
}

struct insertion {
    void *object;
    size_t size;
    uint32_t ttl_seconds;
    bool only_if_absent;
};

static int insert(hc_objects *cache, const void *key_data, size_t key_size, struct insertion what,
                  hc_object **out)
{
    struct store *store;
    struct key key;
    uint32_t number;
    int error = begin_call(cache, key_data, key_size, &store, &key);

    if (error == 0)
        error = what.size <= cache->options.max_bytes
                    ? entries_prepare(store, &key, what.object, what.size, &number)
                    : -E2BIG;
    if (error < 0)
        return error;
    if (cache->options.client)
        error = front_publish(store, number, &key, what.ttl_seconds, what.only_if_absent);
    else if (what.ttl_seconds != 0 && what.ttl_seconds != HC_NO_EXPIRY)
        store->entries[number].expiry = expiry_after(clock_ticks(0), what.ttl_seconds);
    if (error == 0)
        error = store_insert(store, number, &key, what.only_if_absent && !cache->options.client, out);
    if (error < 0)
        entries_discard(store, number);
    return error;
}

PUBLIC int hc_objects_put(hc_objects *cache, const void *key, size_t key_size, void *object, size_t size,
                          uint32_t ttl_seconds, hc_object **out)
{
    return insert(cache, key, key_size, (struct insertion){object, size, ttl_seconds, false}, out);
}

PUBLIC int hc_objects_add(hc_objects *cache, const void *key, size_t key_size, void *object, size_t size,
                          uint32_t ttl_seconds, hc_object **out)
{
    return insert(cache, key, key_size, (struct insertion){object, size, ttl_seconds, true}, out);
}

static __attribute__((noinline)) int find_in_full(hc_objects *cache, const void *data, size_t size,
                                                  hc_object **out)
{
    struct store *store;
    struct key key;
    int error = begin_call(cache, data, size, &store, &key);

    if (error < 0)
        return error;
    if (cache->options.client)
        return front_find(store, &key, out);

    hc_object *handle = store_find_in_full(store, &key);

    if (handle)
        *out = handle;
    return handle ? 0 : -ENOENT;
}

HOT_PATH int find_with_valid_key(hc_objects *cache, const void *data, size_t size, hc_object **out)
{
    struct store *store = atomic_load_explicit(cache->store, memory_order_acquire);
    struct key key = key_of(data, size);
    hc_object *handle = likely(store) ? store_find_at_first_try(store, &key) : NULL;

    if (unlikely(!handle))
        return find_in_full(cache, data, size, out);
    *out = handle;
    return 0;
}

static __attribute__((noinline, flatten)) int find_any_key(hc_objects *cache, const void *data, size_t size,
                                                           hc_object **out)
{
    if (unlikely(size - 1 >= HC_MAX_KEY_SIZE))
        return find_in_full(cache, data, size, out);
    return find_with_valid_key(cache, data, size, out);
}

/* As in hc_find(), keys of 9 to 16 bytes have a copy of the code to themselves. */
PUBLIC int hc_objects_find(hc_objects *cache, const void *key, size_t key_size, hc_object **out)
{
    if (unlikely(!cache || !key || !out))
        return -EINVAL;
    if (cache->options.client)
        return find_in_full(cache, key, key_size, out);
    if (key_size > 8 && key_size <= 16)
        return find_with_valid_key(cache, key, key_size, out);
    return find_any_key(cache, key, key_size, out);
}

PUBLIC int hc_objects_remove(hc_objects *cache, const void *key, size_t key_size)
{
    struct store *store;
    struct key hashed;
    int error = begin_call(cache, key, key_size, &store, &hashed);

    if (error == 0 && cache->options.client)
        error = hc_remove(cache->options.client, key, key_size);
    if (error == 0)
        store_remove(store, &hashed);
    return error;
}

PUBLIC ssize_t hc_objects_reap(hc_objects *cache)
{
    struct store *store;
    int error = cache ? store_of(cache, &store) : -EINVAL;

    return error < 0 ? error : (ssize_t)store_reap(store);
}

PUBLIC int hc_objects_get_stats(hc_objects *cache, hc_objects_stats *stats)
{
    struct store *store;
    int error = cache && stats && stats->struct_size >= sizeof(*stats) ? store_of(cache, &store) : -EINVAL;

    if (error < 0)
        return error;
    memset(stats + 1, 0, stats->struct_size - sizeof(*stats));
    stats->entries = atomic_load(&store->count);
    stats->bytes = atomic_load(&store->bytes);
    stats->evictions = atomic_load(&store->evictions);
    stats->expirations = atomic_load(&store->expirations);
    stats->decodes = atomic_load(&store->decodes);
    return 0;
}

PUBLIC int hc_object_resize(hc_object *handle, size_t size)
{
    if (!handle)
        return -EINVAL;
    if (!object_entry_of(handle))
        return -ESTALE;
    store_resize(handle->store, entry_number(handle->store, object_entry_of(handle)), size);
    return 0;
}
