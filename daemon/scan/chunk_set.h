/* A set of chunks, with one bit for each position in the arena. */
#ifndef DAEMON_SCAN_CHUNK_SET_H
#define DAEMON_SCAN_CHUNK_SET_H

#include <errno.h>
#include <stdlib.h>

#include "shm/arena.h"

struct chunk_set {
    uint64_t *words;
    uint64_t positions;
};

static inline int chunk_set_create(struct chunk_set *chunk_set, const struct arena *arena)
{
    chunk_set->positions = arena->geometry.size >> MIN_CHUNK_SHIFT;
    chunk_set->words = calloc(chunk_set->positions / 64 + 1, sizeof(*chunk_set->words));
    return chunk_set->words ? 0 : -ENOMEM;
}

static inline void chunk_set_free(struct chunk_set *chunk_set)
{
    free(chunk_set->words);
}

/* A reference beyond the arena counts as position 0, which is no chunk's. */
static inline void chunk_set_add(struct chunk_set *chunk_set, item_ref ref)
{
    chunk_position position = position_of(ref) < chunk_set->positions ? position_of(ref) : 0;

    chunk_set->words[position / 64] |= UINT64_C(1) << position % 64;
}

/* `ref` is a chunk's. */
static inline bool chunk_set_has(const struct chunk_set *chunk_set, item_ref ref)
{
    return chunk_set->words[position_of(ref) / 64] >> position_of(ref) % 64 & 1;
}

#endif
