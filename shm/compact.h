/*
 * Compact pools: entries of one fixed size, with no header and no index slot of their own.
 *
 * A key belongs to a bucket of eight entries, newest first. A few buckets make a group, which is one ordinary
 * item under a hidden key. A writer copies the group, changes the copy, and publishes it if the group's
 * version is unchanged. So there is no lock, and a killed writer or daemon leaves the old group or the new
 * one.
 *
 * The number of groups follows the pool's size, and each change of it starts a generation. Jump consistent
 * hashing leaves most keys in their group. One that moves leaves an entry behind, which later writes of the
 * key do not reach, and which would be stale if the key moved back. So a group says in which generation it
 * was written, and an entry counts only if its key has belonged to that group in every generation since. A
 * write that finds a new generation after its commit is made again.
 */
#ifndef SHM_COMPACT_H
#define SHM_COMPACT_H

#include "shm/item.h"

#define COMPACT_MAX_KEY_SIZE 64
#define COMPACT_MAX_VALUE_SIZE 192
#define COMPACT_BUCKET_ENTRIES 8
#define COMPACT_MAX_BUCKETS 16
#define COMPACT_GROUP_BYTES 2048 /* larger groups cost less memory, and more time for each write */
#define COMPACT_KEY_FLAG UINT64_C(0xffc5a1d3c0f7e900)

struct group_key {
    uint32_t number;
    uint32_t incarnation;
    uint64_t flagged_pool;
};

/* A group's value. */
struct compact_group {
    uint32_t generation;
    uint8_t counts[COMPACT_MAX_BUCKETS];
    unsigned char entries[]; /* bucket after bucket; each entry is a key and then its value */
};

static inline struct group_key group_key_of(unsigned pool, uint32_t incarnation, uint32_t number)
{
    return (struct group_key){number, incarnation, COMPACT_KEY_FLAG | pool};
}

static inline uint32_t group_bucket_count(uint32_t entry_size)
{
    uint32_t count = COMPACT_GROUP_BYTES / COMPACT_BUCKET_ENTRIES / entry_size;

    return count < 1 ? 1 : count > COMPACT_MAX_BUCKETS ? COMPACT_MAX_BUCKETS : count;
}

static inline uint32_t group_capacity(uint32_t entry_size)
{
    return group_bucket_count(entry_size) * COMPACT_BUCKET_ENTRIES;
}

static inline uint32_t group_size(uint32_t entry_size)
{
    return (uint32_t)sizeof(struct compact_group) + group_capacity(entry_size) * entry_size;
}

static inline uint32_t history_count(const struct compact_history *history, uint32_t generation)
{
    return atomic_load(&history->group_counts[generation % COMPACT_HISTORY]);
}

#endif
