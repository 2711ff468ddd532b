/* Where a compact pool keeps a key, and reading and editing its groups. shm/compact.h has the design. */
#ifndef CLIENT_COMPACT_GROUPS_H
#define CLIENT_COMPACT_GROUPS_H

#include "shm/arena.h"
#include "shm/compact.h"

/* A compact pool as it was at one moment. */
struct compact_view {
    const struct shared_pool *shared;
    int pool;
    uint32_t incarnation;
    uint32_t generation;
    uint32_t group_count;
    uint32_t key_size;
    uint32_t entry_size;
};

/* A key's group and bucket in that view. */
struct place {
    struct compact_view view;
    const void *key;
    struct group_key group_key;
    uint32_t bucket;
};

/* -EINVAL unless there is such a compact pool. */
int compact_view_take(const struct arena *arena, int pool, struct compact_view *out);

/*
 * A pool can be resized or deleted at any moment. So whatever was concluded from a view holds only if this is
 * still true afterwards.
 */
bool compact_view_is_current(const struct compact_view *view);

/* The caller has set the view and the key. */
void place_locate(struct place *place);

/* The position of the key's entry in its bucket, the newest being 0. -ENOENT if it has no valid entry. */
int group_find(const struct compact_group *group, const struct place *place);

const void *group_value(const struct compact_group *group, const struct place *place, unsigned rank);

/* Fills `to` with the entries of `from` (which may be NULL) that still count. */
void group_copy(struct compact_group *to, const struct compact_group *from, const struct place *place);

/* These two are for a group that group_copy() has filled. */
void group_remove(struct compact_group *group, const struct place *place);
void group_put_first(struct compact_group *group, const struct place *place, const void *value);

#endif
