/*
 * An approximate set of the keys most recently added: buckets of sixteen fingerprints, each first in, first
 * out. Any bytes at all are a valid set, so it lives in shared memory and needs no care at a crash.
 */
#ifndef DAEMON_FLASH_RECENT_KEYS_H
#define DAEMON_FLASH_RECENT_KEYS_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define RECENT_WAYS 16

struct recent_keys {
    uint16_t (*buckets)[RECENT_WAYS];
    uint64_t bucket_count; /* 0: not in use */
};

static inline uint64_t recent_keys_size(uint64_t count)
{
    return (count + RECENT_WAYS - 1) / RECENT_WAYS * sizeof(uint16_t[RECENT_WAYS]);
}

static inline struct recent_keys recent_keys_over(void *memory, uint64_t count)
{
    return (struct recent_keys){memory, (count + RECENT_WAYS - 1) / RECENT_WAYS};
}

/* Returns whether the key was there, and adds it if not. */
static inline bool recent_keys_note(const struct recent_keys *keys, uint64_t hash)
{
    uint16_t *bucket = keys->buckets[(hash >> 32) * keys->bucket_count >> 32];
    uint16_t fingerprint = (uint16_t)hash ? (uint16_t)hash : 1;

    for (unsigned i = 0; i < RECENT_WAYS; i++) {
        if (bucket[i] == fingerprint)
            return true;
    }
    memmove(bucket + 1, bucket, (RECENT_WAYS - 1) * sizeof(*bucket));
    bucket[0] = fingerprint;
    return false;
}

#endif
