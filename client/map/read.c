/* Reading one field of a map, and snapshots of all of them. */
#include <stdlib.h>

#include "client/map/bucket.h"

/*
 * A reader starts again when a writer replaces the map under it. After this many times in a row it takes a
 * miss.
 */
#define MAX_ATTEMPTS 1000

struct hc_map_snapshot {
    hc_handle *head;
    size_t count;
};

struct map_lookup {
    struct call call;
    struct session *session;
    struct key key;
    struct key name;
    enum pin_limit limit;
};

/* `version` gets that of the head, if there is one. */
static int find_bucket_once(struct map_lookup *lookup, uint64_t *version, hc_handle **out)
{
    hc_handle *head;
    int result = search(&lookup->call, lookup->session, &lookup->key, 0, FOR_THIS_CALL, &head);

    if (result < 0)
        return result;
    *version = hc_handle_version(head);
    result = map_bucket_count(head);
    if (result > 0)
        result = chain_find_link(&lookup->call, head, lookup->key.hash,
                                 bucket_of(lookup->name.hash, (uint32_t)result), 0, lookup->limit, out);
    pin_drop(head);
    return result;
}

/*
 * A link may be missing only because a writer has just replaced it. It is really lost if the head has the
 * same version at the next try.
 */
static int find_bucket(struct map_lookup *lookup, hc_handle **out)
{
    uint64_t broken = 0;

    for (unsigned attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        uint64_t version = 0;
        int result = find_bucket_once(lookup, &version, out);

        if (result != -ENOLINK)
            return result;
        if (version == broken) {
            chain_discard_broken(&lookup->call, lookup->session, &lookup->key, version);
            return result;
        }
        broken = version;
    }
    return -ENOENT;
}

static int find_whole_map(struct map_lookup *lookup, hc_handle **out)
{
    int result = chain_search(&lookup->call, lookup->session, &lookup->key, 0, lookup->limit, ITEM_MAP, out);

    if (result < 0 || (!(*out)->data && handle_extra(*out)->chain->count > 0))
        return result;
    result = (*out)->data ? map_bucket_count(*out) : -EBADMSG;
    hc_handle_release(*out);
    return result < 0 ? result : -EBADMSG;
}

/* Attaches anew when it has to, and counts the lookup. */
static int look_up(struct map_lookup *lookup, int (*step)(struct map_lookup *, hc_handle **), hc_handle **out)
{
    int result = lookup->call.client ? check_key(lookup->key.data, lookup->key.size) : -EINVAL;

    if (result < 0)
        return result;
    lookup->key = key_of(lookup->key.data, lookup->key.size);
    do {
        result = call_session(&lookup->call, &lookup->session);
        if (result < 0)
            return result == -ETIMEDOUT ? -ENOENT : result;
        result = step(lookup, out);
    } while (result == -ESTALE);
    return search_conclude(lookup->session, result, 0, *out);
}

/* The handle on the bucket becomes one on the field. */
static int narrow(hc_handle *bucket, const struct key *name)
{
    struct record record;
    int error = bucket_find(bucket, name, &record);

    if (error < 0)
        return error;
    bucket->data = (void *)record_field(bucket, &record).value;
    bucket->size = record.header.value_size;
    return 0;
}

static int find_field(hc_client *client, hc_key key, hc_key name, enum pin_limit limit, hc_handle **out)
{
    int error = out ? check_key(name.data, name.size) : -EINVAL;

    if (error < 0)
        return error;

    struct map_lookup lookup = {
        {client, ONLY_IF_DAEMON_RUNS, 0}, NULL, {key.data, key.size, 0}, key_of(name.data, name.size), limit};
    hc_handle *bucket = NULL;

    error = look_up(&lookup, find_bucket, &bucket);
    if (error != 0)
        return error;
    error = narrow(bucket, &lookup.name);
    if (error == 0)
        *out = bucket;
    else
        pin_drop(bucket);
    return error;
}

PUBLIC int hc_map_find(hc_client *client, const void *key, size_t key_size, const void *name,
                       size_t name_size, hc_handle **out)
{
    return find_field(client, (hc_key){key, key_size}, (hc_key){name, name_size}, FOR_HANDLE, out);
}

PUBLIC ssize_t hc_map_get(hc_client *client, const void *key, size_t key_size, const void *name,
                          size_t name_size, void *buffer, size_t capacity)
{
    hc_handle *field;

    if (!buffer && capacity > 0)
        return -EINVAL;

    int error = find_field(client, (hc_key){key, key_size}, (hc_key){name, name_size}, FOR_THIS_CALL, &field);

    if (error != 0)
        return error;

    size_t size = field->size;

    if (capacity > 0)
        memcpy(buffer, field->data, size < capacity ? size : capacity);
    pin_drop(field);
    return (ssize_t)size;
}

/* NULL in a forked child. */
static const struct chain *buckets_of(const hc_map_snapshot *snapshot)
{
    return snapshot->head->session ? handle_extra(snapshot->head)->chain : NULL;
}

static size_t count_fields(const hc_handle *head, size_t key_size)
{
    const struct link_ref *refs =
        (const void *)((const char *)handle_item(head) + item_value_offset(key_size));
    const struct chain *buckets = handle_extra(head)->chain;
    size_t count = 0;

    for (uint32_t i = 0; i < buckets->count; i++) {
        size_t most = buckets->links[i]->size / record_size(1, 0);
        size_t fields = refs[i].fields;

        count += fields < most ? fields : most;
    }
    return count;
}

PUBLIC int hc_map_snapshot_open(hc_client *client, const void *key, size_t key_size, hc_map_snapshot **out)
{
    struct map_lookup lookup = {
        {client, ONLY_IF_DAEMON_RUNS, 0}, .key = {key, key_size, 0}, .limit = FOR_HANDLE};
    hc_handle *head = NULL;
    int error = out ? look_up(&lookup, find_whole_map, &head) : -EINVAL;

    if (error != 0)
        return error;

    hc_map_snapshot *snapshot = malloc(sizeof(*snapshot));

    if (!snapshot) {
        hc_handle_release(head);
        return -ENOMEM;
    }
    *snapshot = (hc_map_snapshot){head, count_fields(head, key_size)};
    *out = snapshot;
    return 0;
}

PUBLIC void hc_map_snapshot_close(hc_map_snapshot *snapshot)
{
    if (snapshot)
        hc_handle_release(snapshot->head);
    free(snapshot);
}

PUBLIC size_t hc_map_snapshot_count(const hc_map_snapshot *snapshot)
{
    return snapshot && buckets_of(snapshot) ? snapshot->count : 0;
}

PUBLIC uint64_t hc_map_snapshot_version(const hc_map_snapshot *snapshot)
{
    return snapshot ? hc_handle_version(snapshot->head) : 0;
}

PUBLIC int hc_map_snapshot_find(const hc_map_snapshot *snapshot, const void *name, size_t name_size,
                                hc_map_field *out)
{
    int error = snapshot && out ? check_key(name, name_size) : -EINVAL;

    if (error < 0)
        return error;

    const struct chain *buckets = buckets_of(snapshot);

    if (!buckets)
        return -ENODATA;

    struct key hashed = key_of(name, name_size);
    const hc_handle *bucket = buckets->links[bucket_of(hashed.hash, buckets->count)];
    struct record record;

    error = bucket_find(bucket, &hashed, &record);
    if (error == 0)
        *out = record_field(bucket, &record);
    return error;
}

/* A cursor is a bucket's number and, in its low half, an offset in that bucket. */
PUBLIC int hc_map_snapshot_next(const hc_map_snapshot *snapshot, uint64_t *cursor, hc_map_field *out)
{
    if (!snapshot || !cursor || !out)
        return -EINVAL;

    const struct chain *buckets = buckets_of(snapshot);
    uint32_t offset = (uint32_t)*cursor;

    for (uint64_t index = *cursor >> 32; buckets && index < buckets->count; index++, offset = 0) {
        struct record record;
        int result = bucket_read(buckets->links[index], offset, &record);

        if (result > 0) {
            *cursor = index << 32 | record.end;
            *out = record_field(buckets->links[index], &record);
        }
        if (result != 0)
            return result;
    }
    return 0;
}
