/*
 * Putting and deleting a field. Each rewrites one bucket and commits a new head over the version that it
 * read. A split is a commit of its own that changes no field, so a writer may die on either side of it.
 */
#include "client/map/bucket.h"

/* Every update copies the head and a bucket, which costs least when they are of one size. */
#define LEAST_BUCKET_SIZE 2048

struct field_change {
    struct allocation head; /* for a key that is absent */
    struct key name;
    const void *value;
    size_t size;
    bool deletes;
    bool has_split;
    uint64_t broken; /* the version of a head that lacked a link at the last look */
};

/* One attempt. */
struct map_edit {
    struct chain_edit chain;
    struct field_change *change;
    hc_handle *old;
    size_t link_size; /* the largest that the pool takes */
    bool splits;
};

static int find_bucket(struct map_edit *edit, uint32_t index, hc_handle **out)
{
    const struct write *write = edit->chain.write;
    int result =
        chain_find_link(write->call, edit->old, write->key->hash, index, FIND_TO_UPDATE, FOR_THIS_CALL, out);

    if (result != -ENOLINK)
        return result;
    if (edit->change->broken == write->version)
        chain_discard_broken(write->call, write->session, write->key, write->version);
    edit->change->broken = write->version;
    return -ECANCELED;
}

static int write_part(struct map_edit *edit, const hc_handle *bucket, uint32_t index, uint32_t count)
{
    struct bucket_part part;
    void *bytes;
    int error = bucket_measure(bucket, index, count, &part);

    if (error == 0)
        error = chain_edit_link(&edit->chain, index, part.size, &bytes);
    if (error != 0)
        return error;
    edit->chain.links[index].fields = part.fields;
    return bucket_extract(bucket, index, count, bytes, part.size);
}

static bool can_split(const struct map_edit *edit)
{
    return edit->chain.count < MAX_LINKS && edit->chain.count < edit->link_size / sizeof(struct link_ref);
}

static int split(struct map_edit *edit)
{
    uint32_t count = edit->chain.count;
    hc_handle *bucket;
    int error = find_bucket(edit, bucket_to_split(count), &bucket);

    if (error < 0)
        return error;
    edit->splits = true;
    error = write_part(edit, bucket, bucket_to_split(count), count + 1);
    if (error == 0)
        error = write_part(edit, bucket, count, count + 1);
    pin_drop(bucket);
    return error;
}

static bool is_crowded(const struct map_edit *edit)
{
    uint32_t count = edit->chain.count;
    uint64_t head_size = count * sizeof(struct link_ref);
    uint64_t size = 0;

    for (uint32_t i = 0; i < count; i++)
        size += edit->chain.links[i].size;
    return size > count * (head_size > LEAST_BUCKET_SIZE ? head_size : LEAST_BUCKET_SIZE);
}

static size_t added_size(const struct field_change *change)
{
    return change->deletes ? 0 : record_size(change->name.size, change->size);
}

/* Makes the bucket anew: all but the record `gone`, which is empty if there is none, and then the new one. */
static int rewrite(struct map_edit *edit, uint32_t index, const hc_handle *bucket, const struct record *gone)
{
    const struct field_change *change = edit->change;
    uint32_t fields = bucket ? edit->chain.links[index].fields - (gone->end > 0) : 0;
    size_t kept = bucket ? bucket->size - (gone->end - gone->start) : 0;
    void *bytes;
    int error = chain_edit_link(&edit->chain, index, kept + added_size(change), &bytes);

    if (error < 0)
        return error;
    edit->chain.links[index].fields = fields + !change->deletes;
    if (bucket) {
        bytes = mempcpy(bytes, bucket->data, gone->start);
        bytes = mempcpy(bytes, (const char *)bucket->data + gone->end, bucket->size - gone->end);
    }
    if (!change->deletes)
        record_write(bytes, &change->name, change->value, change->size);
    return 0;
}

/* For a bucket that would outgrow a link. Splits are made only if enough of them would make the room. */
static int split_for_room(struct map_edit *edit, const hc_handle *bucket, const struct record *gone)
{
    struct bucket_part group;
    int error = bucket_measure(bucket, bucket_of(edit->change->name.hash, MAX_LINKS), MAX_LINKS, &group);

    if (error < 0)
        return error;
    if (!can_split(edit) || group.size + added_size(edit->change) > edit->link_size + gone->end - gone->start)
        return -E2BIG;
    return split(edit);
}

static int change_field(struct map_edit *edit)
{
    const struct field_change *change = edit->change;
    uint32_t index = bucket_of(change->name.hash, edit->chain.count);
    struct record gone = {0};
    hc_handle *bucket;
    int result = find_bucket(edit, index, &bucket);

    if (result < 0)
        return result;
    result = bucket_find(bucket, &change->name, &gone);
    if (result == 0 || (result == -ENODATA && !change->deletes)) {
        size_t freed = gone.end - gone.start;
        bool grows = added_size(change) > freed;

        if (grows && bucket->size - freed + added_size(change) > edit->link_size)
            result = split_for_room(edit, bucket, &gone);
        else if (grows && !change->has_split && can_split(edit) && is_crowded(edit))
            result = split(edit);
        else
            result = rewrite(edit, index, bucket, &gone);
    }
    pin_drop(bucket);
    return result;
}

/* 0 with `*old` pinning a map's head, or NULL if a put has to make one. */
static int find_head(const struct write *write, const struct field_change *change, hc_handle **old)
{
    int result = write_find_old(write, old);

    if (result < 0 || !*old)
        return result == 0 && change->deletes ? -ENOENT : result;
    result = map_bucket_count(*old);
    if (result < 0)
        pin_drop(*old);
    return result < 0 ? result : 0;
}

static void begin(struct map_edit *edit, struct write *write, struct field_change *change)
{
    struct allocation head = edit->old ? allocation_like(edit->old, write->key, 0) : change->head;
    const struct arena *arena = &write->session->arena;
    int class_count = pool_class_count(arena, head.pool);

    head.key = write->key;
    write_only_over(write, edit->old);
    chain_edit_begin(&edit->chain, write, &head, edit->old);
    edit->change = change;
    edit->splits = false;
    /* With no such pool, the allocation says so. */
    edit->link_size = class_count > 0 ? pool_max_link_size(arena, head.pool, class_count) : MAX_CHAIN_SIZE;
}

static int attempt_change(struct write *write, void *context)
{
    struct field_change *change = context;
    struct map_edit edit;
    int result = find_head(write, change, &edit.old);

    if (result < 0)
        return result;
    begin(&edit, write, change);
    result = edit.old ? change_field(&edit) : rewrite(&edit, 0, NULL, &(struct record){0});
    result = chain_edit_end(&edit.chain, result);
    pin_drop(edit.old);
    if (!edit.splits || (result != 0 && result != -ESTALE))
        return again_if_overtaken(result);
    change->has_split = true;
    return TRY_AGAIN;
}

static int change_map(hc_client *client, const void *key, size_t key_size, struct field_change *change)
{
    int error = check_key(change->name.data, change->name.size);

    if (error < 0)
        return error;
    change->name = key_of(change->name.data, change->name.size);
    return write_until_settled(client, key, key_size, attempt_change, change);
}

PUBLIC int hc_map_put(hc_client *client, int pool, const void *key, size_t key_size, const void *name,
                      size_t name_size, const void *value, size_t size, uint32_t ttl_seconds)
{
    struct field_change change = {
        .head = {.pool = pool, .ttl_seconds = ttl_seconds, .limit = FOR_THIS_CALL, .kind = ITEM_MAP},
        .name = {name, name_size, 0},
        .value = value,
        .size = size,
    };

    if (!value && size > 0)
        return -EINVAL;
    return size <= MAX_CHAIN_SIZE ? change_map(client, key, key_size, &change) : -E2BIG;
}

PUBLIC int hc_map_delete(hc_client *client, const void *key, size_t key_size, const void *name,
                         size_t name_size)
{
    return change_map(client, key, key_size,
                      &(struct field_change){.name = {name, name_size, 0}, .deletes = true});
}
