/*
 * What is remembered of keys, apart from their items: ghosts of evicted keys, and a sketch of how often keys
 * are used. Both are tables of small blocks in which a key's hash picks one block, so a use costs one cache
 * line, which can be prefetched. Any bytes are a valid table: damage only spoils some guesses.
 */
#ifndef DAEMON_POLICY_HISTORY_H
#define DAEMON_POLICY_HISTORY_H

#include "shm/layout.h"

#define HISTORY_BLOCK_WORDS 8
#define GHOST_NOTE_BITS 20
#define GHOST_FINGERPRINTS ((1 << (32 - GHOST_NOTE_BITS)) - 1)

struct history_block {
    alignas(32) uint32_t words[HISTORY_BLOCK_WORDS];
};

struct history {
    struct history_block *blocks;
    uint32_t count; /* the functions below need at least one */
};

static inline struct history_block *history_block_of(struct history history, uint64_t hash)
{
    return &history.blocks[(hash >> 32) * history.count >> 32];
}

/*
 * A ghost is one word: a fingerprint that is never 0, above GHOST_NOTE_BITS of the caller's. This pushes out
 * the oldest ghost of the key's block.
 */
void ghosts_add(struct history ghosts, uint64_t hash, uint32_t note);

/* Finds and removes the key's ghost. About one key in 500 finds another's. */
bool ghosts_take(struct history ghosts, uint64_t hash, uint32_t *note);

/* A sketch's counts halve with each epoch. A block catches up when it is next used. */
struct sketch_clock {
    uint32_t epoch;
    uint64_t uses; /* in this epoch */
};

/* An epoch lasts for ten uses of each of `items`. */
void sketch_add(struct history sketch, struct sketch_clock *clock, uint64_t items, uint64_t hash);

/* From 0 to 15. */
unsigned sketch_estimate(struct history sketch, const struct sketch_clock *clock, uint64_t hash);

#endif
