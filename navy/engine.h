/*
 * An engine is one way to lay records out on a range of a device and to find them again.
 *
 * The process that uses Navy, its *owner*, can be killed at any moment, and the next one inherits the state
 * memory. So that memory must be right, or repairable by recover(), after every single store. The driver
 * saves it byte for byte when sealing, so it holds no pointers. Only the owner's thread calls an engine.
 */
#ifndef NAVY_ENGINE_H
#define NAVY_ENGINE_H

#include "navy/counters.h"
#include "navy/io/io.h"
#include "navy/threads/chores.h"

#define MAX_ENGINE_FILTERS 2

struct engine_class;

/* What the owner has asked for at this moment. */
struct engine_switches {
    bool watch_departures; /* see navy_host.departed */
    bool hold_for_scan;
};

/* An engine's share of the device and of the memory. */
struct engine_plan {
    const struct engine_class *class;
    uint64_t device_offset;
    uint64_t device_size;
    uint32_t max_item_size; /* of key and value together; larger records go to a later engine */
    uint32_t max_value_size;
    uint64_t state_offset; /* within the engines' state */
    uint64_t state_size;
    unsigned filter_count;
    /* Other processes read the filters in order, so a record may move only from one to a later one. */
    struct navy_filter filters[MAX_ENGINE_FILTERS];
    uint64_t fingerprint; /* of all that gives the state and the device's bytes their meaning */
};

/* Everything here outlives the engine. */
struct engine_setup {
    const struct navy_config *config; /* with defaults filled in */
    const struct engine_plan *plan;
    const struct navy_host *host;
    struct io *io;
    struct chores *chores;
    const struct engine_switches *switches;
    uint64_t *counters; /* this engine's own, by enum navy_counter */
    void *state;        /* zeroed, or accepted by check() */
    void *filters[MAX_ENGINE_FILTERS];
    uint64_t nonce; /* new whenever the device starts cold */
};

struct engine {
    const struct engine_class *class;
};

struct engine_class {
    const char *name; /* heads its statistics */
    /* Given the device range, sets the state's size, the filters' shapes and the fingerprint. */
    int (*plan)(const struct navy_config *config, struct engine_plan *plan, char *reason);
    /* Is `state` safe to open? Unless `thorough`, the time taken must not grow with the number of records. */
    bool (*check)(const struct navy_config *config, const struct engine_plan *plan, const void *state,
                  bool thorough);
    int (*open)(const struct engine_setup *setup, struct engine **out);
    /* Drops what a kill left unwritten, and rebuilds the filter and all counts. */
    void (*recover)(struct engine *engine);
    /* Runs no callbacks. Those of its I/O requests will not run either, and the chores have stopped. */
    void (*close)(struct engine *engine);

    /*
     * Follows io_poll() and the chores. With `draining`, holds nothing back. Returns whether work is
     * outstanding.
     */
    bool (*poll)(struct engine *engine, bool draining);

    /* As in navy.h, except that a failed insert() leaves the older record to the driver. */
    bool (*may_contain)(const struct engine *engine, uint64_t hash);
    bool (*invalidate)(struct engine *engine, uint64_t hash); /* returns whether there was a record */
    int (*insert)(struct engine *engine, const struct navy_record *record, navy_released_callback *released,
                  uint64_t cookie);
    int (*lookup)(struct engine *engine, uint64_t hash, const void *key, size_t key_size, bool peeking,
                  navy_found_callback *found, void *context);
    int (*extract)(struct engine *engine, uint64_t hash, const void *key, size_t key_size,
                   navy_found_callback *found, void *context);
    /* Cursors are offsets on the device. The one after the last part is `end_cursor`. */
    int (*scan)(struct engine *engine, uint64_t cursor, uint64_t end_cursor,
                const struct navy_scan_callbacks *callbacks, void *context);

    uint64_t (*items)(const struct engine *engine);
    /* Whether more records would mostly take unused space, and not that of others. */
    bool (*has_room)(const struct engine *engine);
    void (*stats)(const struct engine *engine, const struct navy_stats_visitor *visitor, void *context);
};

extern const struct engine_class block_cache_class;

#endif
