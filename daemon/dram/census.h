/* A set of chunks, with one bit for each position in the arena. */
#ifndef DAEMON_DRAM_CENSUS_H
#define DAEMON_DRAM_CENSUS_H

#include <errno.h>
#include <stdlib.h>

#include "shm/arena.h"

struct census {
    uint64_t *words;
    uint64_t positions;
};

static inline int census_create(struct census *census, const struct arena *arena)
{
    census->positions = arena->geometry.size >> MIN_CHUNK_SHIFT;
    census->words = calloc(census->positions / 64 + 1, sizeof(*census->words));
    return census->words ? 0 : -ENOMEM;
}

static inline void census_free(struct census *census)
{
    free(census->words);
}

/* A reference beyond the arena counts as position 0, which is no chunk's. */
static inline void census_add(struct census *census, item_ref ref)
{
    chunk_position position = position_of(ref) < census->positions ? position_of(ref) : 0;

    census->words[position / 64] |= UINT64_C(1) << position % 64;
}

/* `ref` is a chunk's. */
static inline bool census_has(const struct census *census, item_ref ref)
{
    return census->words[position_of(ref) / 64] >> position_of(ref) % 64 & 1;
}

#endif
