#include "client/objects/front.h"

#include <stdlib.h>

#include "client/objects/store/find.h"

#define SMALL_ENCODING 1024

/*
 * On the stack of a thread that is decoding, so that others wait for its object instead of making their own.
 */
struct decoding {
    uint64_t hash, version;
    struct decoding *next;
};

static bool is_under_way(const struct shard *shard, const struct decoding *wanted)
{
    const struct decoding *other = shard->decodings;

    while (other && (other->hash != wanted->hash || other->version != wanted->version))
        other = other->next;
    return other != NULL;
}

/*
 * A callback may look up a key that this thread is decoding, or whose decoder waits for this thread. So a
 * thread that is decoding never waits.
 */
static _Thread_local unsigned decodings_here;

static void begin_decoding(struct shard *shard, struct decoding *decoding)
{
    int cancel_state;

    pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancel_state);
    pthread_mutex_lock(&shard->lock);
    while (decodings_here == 0 && is_under_way(shard, decoding))
        pthread_cond_wait(&shard->decoded, &shard->lock);
    decodings_here++;
    decoding->next = shard->decodings;
    shard->decodings = decoding;
    pthread_mutex_unlock(&shard->lock);
    pthread_setcancelstate(cancel_state, NULL);
}

static void end_decoding(struct shard *shard, const struct decoding *decoding)
{
    struct decoding **place = &shard->decodings;

    pthread_mutex_lock(&shard->lock);
    while (*place != decoding)
        place = &(*place)->next;
    *place = decoding->next;
    decodings_here--;
    pthread_cond_broadcast(&shard->decoded);
    pthread_mutex_unlock(&shard->lock);
}

/* NULL unless the process has an object of that version. */
static hc_object *find_version(struct store *store, const struct key *key, uint64_t version)
{
    hc_object *handle = store_find_at_first_try(store, key);

    if (!handle)
        handle = store_find_in_full(store, key);
    if (handle && atomic_load_explicit(&handle->entry, memory_order_relaxed)->version == version)
        return handle;
    hc_object_release(handle);
    return NULL;
}

/* The entry is allocated before the value is decoded, so that no object is made which could not be kept. */
static int decode(struct store *store, const struct key *key, hc_handle *value, uint32_t *out)
{
    const void *data = hc_handle_data(value);
    size_t size = 0;
    int error = data ? entries_prepare(store, key, NULL, 0, out) : -ENOMEM;

    if (error < 0)
        return error;

    struct object_entry *entry = &store->entries[*out];

    error = store->options.decode(store->options.context, data, hc_handle_size(value), &entry->object, &size);
    if (error < 0) {
        entries_discard(store, *out);
        return error;
    }
    entry->version = hc_handle_version(value);
    atomic_store(&store->records[*out].size, size);
    atomic_fetch_add(&store->decodes, 1);
    return 0;
}

/* An object too large to be cached lasts as long as its handle. */
static int decode_and_keep(struct store *store, const struct key *key, hc_handle *value, hc_object **out)
{
    uint32_t number;
    int error = decode(store, key, value, &number);

    if (error < 0)
        return error;
    if (atomic_load(&store->records[number].size) <= store->options.max_bytes)
        return store_insert(store, number, key, false, out);
    store_remove(store, key);
    *out = &store->records[number].handle;
    return 0;
}

static int decode_once(struct store *store, const struct key *key, hc_handle *value, hc_object **out)
{
    struct shard *shard = &store->shards[shard_number(store, key->hash)];
    struct decoding decoding = {key->hash, hc_handle_version(value), NULL};

    begin_decoding(shard, &decoding);
    *out = find_version(store, key, decoding.version);

    int result = *out ? 0 : decode_and_keep(store, key, value, out);

    end_decoding(shard, &decoding);
    return result;
}

/* Most misses have nothing to forget, and those take no lock. */
static void forget(struct store *store, const struct key *key)
{
    hc_object *handle = store_find_in_full(store, key);

    hc_object_release(handle);
    if (handle)
        store_remove(store, key);
}

int front_find(struct store *store, const struct key *key, hc_object **out)
{
    hc_handle *value;
    int result = hc_find(store->options.client, key->data, key->size, &value);

    if (result == -ENOENT || result == -EPROTOTYPE)
        forget(store, key);
    if (result < 0)
        return result;

    hc_object *handle = find_version(store, key, hc_handle_version(value));

    if (!handle)
        result = decode_once(store, key, value, &handle);
    hc_handle_release(value);
    if (result == 0)
        *out = handle;
    return result;
}

/*
 * `*bytes` starts as a buffer of SMALL_ENCODING bytes, and if it is another after that, is the caller's to
 * free.
 */
static ssize_t encode(const hc_objects_options *options, const void *object, void **bytes)
{
    ssize_t size = options->encode(options->context, object, *bytes, SMALL_ENCODING);

    if (size < SMALL_ENCODING)
        return size;
    /* With a byte to spare, for an encoder that is snprintf(). */
    *bytes = malloc((size_t)size + 1);
    if (!*bytes)
        return -ENOMEM;

    ssize_t written = options->encode(options->context, object, *bytes, (size_t)size + 1);

    return written <= size ? written : -EINVAL;
}

int front_publish(struct store *store, uint32_t number, const struct key *key, uint32_t ttl_seconds,
                  bool only_if_absent)
{
    const hc_objects_options *options = &store->options;
    struct object_entry *entry = &store->entries[number];
    hc_write_options how = {sizeof(how), options->pool, ttl_seconds,
                            .flags = only_if_absent ? HC_IF_ABSENT : 0};
    alignas(max_align_t) char small[SMALL_ENCODING];
    void *bytes = small;
    ssize_t result = options->encode ? encode(options, entry->object, &bytes) : -EINVAL;

    if (result >= 0)
        result =
            hc_set_with(options->client, key->data, key->size, bytes, (size_t)result, &how, &entry->version);
    if (bytes != small)
        free(bytes);
    return (int)result;
}
