/*
 * A store that `hcbench compare` measures. To add one: a file here, and its rows in the tables of
 * compare/measures.c.
 */
#ifndef HCBENCH_PEER_H
#define HCBENCH_PEER_H

#include "tools/hcbench/harness/daemon.h"
#include "tools/hcbench/trace/trace.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define PEER_KEY_SIZE 16
#define PEER_VALUE_SIZE 100
#define PEER_MANY 32

/* Printable, with no spaces. */
struct peer_key {
    char bytes[PEER_KEY_SIZE];
};

struct peer_setup {
    uint64_t keys;
    uint64_t memory;       /* for a store that has a limit */
    bool for_sets;         /* else it is only read once it is filled */
    uint32_t typical_size; /* of a key and its value */
    const struct daemon_options *daemon;
};

/*
 * Calls work on whole arrays, so that the call through this table is no part of what is measured. Within one,
 * each key is a separate operation, finished before the next begins. They complain on failure.
 */
struct peer {
    const char *name;
    size_t state_size; /* the caller provides `state`, zeroed; each worker gets a copy by fork */
    bool evicts;
    bool is_server;         /* its data is not mapped into the clients */
    bool is_private;        /* it lives in the first worker, and only threads can share it */
    unsigned bytes_per_key; /* the memory with which it holds every key; 0 for plenty */

    /* Why it cannot be measured here, or NULL. May itself be NULL. */
    const char *(*obstacle)(void);

    /* In the parent. `stop` follows even a failed `start`. */
    int (*start)(void *state, const struct peer_setup *setup);
    void (*stop)(void *state);

    /* In each worker. `attach` may be NULL. */
    int (*attach)(void *state);
    /* Returns how many keys were found with a value that passes peer_value_fits(). */
    ssize_t (*get)(void *state, const struct peer_key *keys, size_t count);
    int (*set)(void *state, const struct peer_key *keys, size_t count);
    /* The store's best way to take its first keys, which it may reorder. Not timed. May be NULL. */
    int (*fill)(void *state, struct peer_key *keys, size_t count);
    /* Reserves memory for so long a spell of sets, as hcd does at its start. Not timed. May be NULL. */
    int (*reserve)(void *state, double seconds);

    /* Each of the rest may be NULL, unless a trial needs it. As `get`, PEER_MANY keys at a time. */
    ssize_t (*get_many)(void *state, const struct peer_key *keys, size_t count);
    /* Looks the key up and reads the value's ends, or on a miss stores it. Returns 1 for a hit. */
    int (*look_aside)(void *state, const struct trace_request *request, const char *value);
    /* In the parent: the processor time that its daemon has used. */
    int (*daemon_seconds)(void *state, double *seconds);
};

extern const struct peer hcd_peer, hcd_ttl_peer, hcd_flash_peer;
extern const struct peer floor_peer, hyper_clock_peer, lmdb_peer, memcached_peer, redis_peer;

/* Makes `value` the value of `key`. The bytes between the first and the last do not matter. */
static inline void peer_value_label(const struct peer_key *key, char value[PEER_VALUE_SIZE])
{
    value[0] = key->bytes[0];
    value[PEER_VALUE_SIZE - 1] = key->bytes[1];
}

/* Reads the first and the last byte of a value. */
static inline bool peer_value_fits(const struct peer_key *key, const char *value, size_t size)
{
    return size == PEER_VALUE_SIZE && value[0] == key->bytes[0] && value[size - 1] == key->bytes[1];
}

/* The same for a look-aside request, whose value is the start of `value`. */
static inline bool peer_ends_match(const struct trace_request *request, const char *value, const char *found,
                                   size_t size)
{
    return size == request->size &&
           (size == 0 || (found[0] == value[0] && found[size - 1] == value[size - 1]));
}

#endif
