/*
 * A store that `hcbench compare` measures. To add one: a file here, and its rows in the tables of
 * commands/compare.c.
 */
#ifndef HCBENCH_PEER_H
#define HCBENCH_PEER_H

#include "tools/hcbench/harness/daemon.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define PEER_KEY_SIZE 16
#define PEER_VALUE_SIZE 100

/* Printable, with no spaces. */
struct peer_key {
    char bytes[PEER_KEY_SIZE];
};

struct peer_setup {
    uint64_t keys;
    uint64_t memory; /* for a store that has a limit */
    bool for_sets;   /* else it is only read once it is filled */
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
    bool is_server; /* its data is not mapped into the clients */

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
};

extern const struct peer hcd_peer, floor_peer, lmdb_peer, memcached_peer;

/* Makes `value` the value of `key`. The bytes between the first and the last do not matter. */
static inline void peer_value_mark(const struct peer_key *key, char value[PEER_VALUE_SIZE])
{
    value[0] = key->bytes[0];
    value[PEER_VALUE_SIZE - 1] = key->bytes[1];
}

/* Reads the first and the last byte of a value. */
static inline bool peer_value_fits(const struct peer_key *key, const char *value, size_t size)
{
    return size == PEER_VALUE_SIZE && value[0] == key->bytes[0] && value[size - 1] == key->bytes[1];
}

#endif
