#include "client/compact/groups.h"

#include "client/items/allocate.h"

bool compact_view_is_current(const struct compact_view *view)
{
    return atomic_load(&view->shared->history.generation) == view->generation &&
           atomic_load(&view->shared->class_count) != 0 &&
           atomic_load(&view->shared->incarnation) == view->incarnation;
}

int compact_view_take(const struct arena *arena, int pool, struct compact_view *out)
{
    do {
        if (pool_class_count(arena, pool) < 0)
            return -EINVAL;
        out->shared = &arena->pools[pool];
        out->pool = pool;
        out->incarnation = atomic_load(&out->shared->incarnation);
        out->generation = atomic_load(&out->shared->history.generation);
        out->group_count = history_count(&out->shared->history, out->generation);
        out->key_size = atomic_load(&out->shared->key_size);
        out->entry_size = out->key_size + atomic_load(&out->shared->value_size);
    } while (unlikely(!compact_view_is_current(out)));
    return out->key_size - 1 < COMPACT_MAX_KEY_SIZE &&
                   out->entry_size - out->key_size <= COMPACT_MAX_VALUE_SIZE
               ? 0
               : -EINVAL;
}

/* Lamping and Veach's jump consistent hash: as the count rises, a key moves only into a group that is new. */
static uint32_t group_of(uint64_t hash, uint32_t group_count)
{
    uint64_t group = 0;

    for (uint64_t next = 0; next < group_count;) {
        group = next;
        hash = hash * UINT64_C(6364136223846793005) + 1;
        next = ((group + 1) << 31) / ((hash >> 33) + 1);
    }
    return (uint32_t)group;
}

void place_locate(struct place *place)
{
    const struct compact_view *view = &place->view;
    uint64_t hash = key_hash(place->key, view->key_size);

    place->group_key =
        group_key_of((unsigned)view->pool, view->incarnation, group_of(hash, view->group_count));
    place->bucket = (uint32_t)((hash & UINT32_MAX) * group_bucket_count(view->entry_size) >> 32);
}

/*
 * Whether a key has belonged to this group ever since `written`. The counts at which it does are a range, so
 * the least and the greatest decide.
 */
static bool has_stayed(const void *key, const struct place *place, uint32_t written)
{
    const struct compact_view *view = &place->view;
    uint32_t least = view->group_count;
    uint32_t most = view->group_count;

    if (likely(written == view->generation))
        return true;
    /* The daemon may be overwriting the oldest count. */
    if (view->generation - written >= COMPACT_HISTORY - 1)
        return false;
    for (uint32_t generation = written; generation != view->generation; generation++) {
        uint32_t count = history_count(&view->shared->history, generation);

        least = count < least ? count : least;
        most = count > most ? count : most;
    }
    return place->group_key.number < least &&
           group_of(key_hash(key, view->key_size), most) == place->group_key.number;
}

static size_t entry_offset(const struct place *place, uint32_t bucket, unsigned rank)
{
    return ((size_t)bucket * COMPACT_BUCKET_ENTRIES + rank) * place->view.entry_size;
}

static unsigned bucket_length(const struct compact_group *group, uint32_t bucket)
{
    unsigned count = group->counts[bucket];

    return count < COMPACT_BUCKET_ENTRIES ? count : COMPACT_BUCKET_ENTRIES;
}

int group_find(const struct compact_group *group, const struct place *place)
{
    for (unsigned rank = 0, length = bucket_length(group, place->bucket); rank < length; rank++) {
        const unsigned char *entry = group->entries + entry_offset(place, place->bucket, rank);

        if (keys_equal((const char *)entry, place->key, place->view.key_size))
            return has_stayed(place->key, place, group->generation) ? (int)rank : -ENOENT;
    }
    return -ENOENT;
}

const void *group_value(const struct compact_group *group, const struct place *place, unsigned rank)
{
    return group->entries + entry_offset(place, place->bucket, rank) + place->view.key_size;
}

static void copy_survivors(struct compact_group *to, const struct compact_group *from,
                           const struct place *place, uint32_t bucket)
{
    unsigned kept = 0;

    for (unsigned rank = 0, length = bucket_length(from, bucket); rank < length; rank++) {
        const unsigned char *entry = from->entries + entry_offset(place, bucket, rank);

        if (has_stayed(entry, place, from->generation))
            memcpy(to->entries + entry_offset(place, bucket, kept++), entry, place->view.entry_size);
    }
    to->counts[bucket] = (uint8_t)kept;
}

void group_copy(struct compact_group *to, const struct compact_group *from, const struct place *place)
{
    uint32_t entry_size = place->view.entry_size;

    if (likely(from && from->generation == place->view.generation)) {
        memcpy(to, from, group_size(entry_size));
        return;
    }
    memset(to, 0, group_size(entry_size));
    to->generation = place->view.generation;
    for (uint32_t bucket = 0; from && bucket < group_bucket_count(entry_size); bucket++)
        copy_survivors(to, from, place, bucket);
}

void group_remove(struct compact_group *group, const struct place *place)
{
    unsigned length = bucket_length(group, place->bucket);
    int rank = group_find(group, place);

    if (rank < 0 || (unsigned)rank >= length)
        return;

    unsigned char *entry = group->entries + entry_offset(place, place->bucket, (unsigned)rank);

    memmove(entry, entry + place->view.entry_size,
            (size_t)(length - 1 - (unsigned)rank) * place->view.entry_size);
    group->counts[place->bucket] = (uint8_t)(length - 1);
}

void group_put_first(struct compact_group *group, const struct place *place, const void *value)
{
    const struct compact_view *view = &place->view;
    unsigned char *first = group->entries + entry_offset(place, place->bucket, 0);
    unsigned kept = bucket_length(group, place->bucket);

    kept -= kept == COMPACT_BUCKET_ENTRIES;
    memmove(first + view->entry_size, first, (size_t)kept * view->entry_size);
    memcpy(first, place->key, view->key_size);
    if (view->entry_size > view->key_size)
        memcpy(first + view->key_size, value, view->entry_size - view->key_size);
    group->counts[place->bucket] = (uint8_t)(kept + 1);
}
