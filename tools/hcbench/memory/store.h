/* A private cache with default settings that recorded requests are played to, counting its misses. */
#ifndef HCBENCH_STORE_H
#define HCBENCH_STORE_H

#include "tools/hcbench/harness/daemon.h"
#include "tools/hcbench/simulate/recording.h"
#include "tools/hcbench/workload/value.h"

#include <string.h>

#define STORE_MAX_KEY_SIZE 250           /* memcached's */
#define STORE_MAX_VALUE_SIZE (16u << 20) /* a write of more is not even tried */

struct store_counts {
    uint64_t misses, failed_writes;
};

/* The calls complain on failure. */
struct store {
    /* `close` follows even a failed `open`, if that set `state`. */
    int (*open)(const struct daemon_options *options, void **state);
    /* A lookup that misses is followed by a write if it has a size. Adds to `outcome`. */
    int (*play)(void *state, const struct recorded_request *requests, size_t count,
                struct store_counts *outcome);
    int (*close)(void *state);
};

extern const struct store hcd_store, memcached_store;
/* Its limit on an item is raised, since the default is a little short of a value of 1 MiB. */
extern const struct store memcached_large_store;

/* Bytes that do not compress. */
static inline void store_fill_value(char value[STORE_MAX_VALUE_SIZE])
{
    value_fill("", 0, value, STORE_MAX_VALUE_SIZE);
}

/* A printable key for the request's number, as long as the original if that is possible. Returns its size. */
static inline size_t store_spell_key(const struct recorded_request *request, char *key)
{
    size_t wanted = request->key_size < STORE_MAX_KEY_SIZE ? request->key_size : STORE_MAX_KEY_SIZE;
    size_t size = 0;
    for (uint32_t rest = request->key; rest > 0; rest /= 64)
        key[size++] = (char)('0' + rest % 64);
    if (size >= wanted)
        return size;
    memset(key + size, '.', wanted - size);
    return wanted;
}

#endif
