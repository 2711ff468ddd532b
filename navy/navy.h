/*
 * Navy: the flash cache. Bytes in, bytes out.
 *
 * One thread, the owner, makes every call and gets every callback. No call between navy_open() and
 * navy_close() waits for I/O, and no callback runs before the call that asked for it has returned. Operations
 * on one key take effect in the order of their calls.
 *
 * What Navy needs to find its data lives in memory that the owner supplies and that outlives the process. The
 * process may be killed at any instruction: the next navy_open() with that memory keeps all but the writes in
 * flight, scans no device, and never brings back a record that was replaced or invalidated.
 */
#ifndef NAVY_NAVY_H
#define NAVY_NAVY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define NAVY_MAX_KEY_SIZE 255
#define NAVY_MAX_VALUE_SIZE (8u << 20)
#define NAVY_MIN_SIZE (UINT64_C(16) << 20)
#define NAVY_MAX_SIZE (UINT64_C(64) << 40)
#define NAVY_MAX_FILTERS 4
#define NAVY_MAX_STRIPES 16
#define NAVY_MAX_SEGMENTS 8
#define NAVY_MAX_REINSERTION_HITS 7
#define NAVY_REASON_SIZE 512

struct navy;

enum navy_io {
    NAVY_IO_AUTO, /* io_uring, or threads where it is forbidden */
    NAVY_IO_URING,
    NAVY_IO_THREADS,
};

enum navy_medium {
    NAVY_MEDIUM_FILE,   /* a file or a block device */
    NAVY_MEDIUM_MEMORY, /* the path is a file in memory, which is mapped and copied to and from */
};

enum navy_small_engine {
    NAVY_SMALL_NONE,
    NAVY_SMALL_BIGHASH,
    NAVY_SMALL_KANGAROO,
};

/* Which of BlockCache's regions goes first. */
enum navy_eviction {
    NAVY_EVICT_FIFO,
    NAVY_EVICT_LRU,
    NAVY_EVICT_SEGMENTED_FIFO,
};

/* Zero means the default in every field but the first two. */
struct navy_config {
    const char *path;
    uint64_t size;
    uint32_t region_size;
    uint32_t max_value_size; /* the largest that the owner will insert; the default region size follows it */
    enum navy_io io;
    bool buffered;              /* do not try O_DIRECT */
    bool format;                /* take the device although it holds someone else's data */
    uint64_t index_items;       /* how many records the index holds; each costs under 12 bytes of memory */
    uint32_t write_buffer_size; /* bytes accepted and not yet written, beyond which inserts get -EAGAIN */
    uint32_t io_timeout_ms;     /* a device that takes longer over one request is taken out of service */

    enum navy_medium medium;
    const char
        *stripes[NAVY_MAX_STRIPES - 1]; /* more paths, up to the first NULL; `size` is that of all together */

    enum navy_eviction eviction;
    uint32_t segment_count;    /* for segmented FIFO */
    uint32_t reinsertion_hits; /* a record with this many hits outlives its region; 0 for none */

    enum navy_small_engine small_engine;
    /* BlockCache takes small records too, the first ones above all; see navy/driver/routing.h. */
    bool small_last;
    uint32_t small_percent;      /* of the device */
    uint32_t small_item_size;    /* a key and value of up to this many bytes go to the small engine */
    uint32_t small_typical_size; /* of a key and value, for sizing that engine's memory */
    uint32_t log_percent;        /* Kangaroo: of its space */
    uint32_t set_threshold;      /* Kangaroo: the fewest records for which a full set is rewritten */

    uint32_t admit_per_million; /* the chance that an insert is taken */
    uint64_t write_budget;      /* bytes a day that the device may be written; 0 for no limit */
};

/*
 * A conservative filter of what one engine holds, which other processes read while it changes: `block_count`
 * blocks of `block_words` 64-bit words. A key's block is (hash * block_count) >> 64, and its bits there
 * follow from its fingerprint, hash & ((1 << fingerprint_bits) - 1). The bits of a record that a lookup could
 * return are never clear, even for an instant.
 */
struct navy_filter {
    uint64_t offset; /* in bytes, from navy_host.filter_memory; a multiple of 64 */
    uint64_t block_count;
    uint32_t block_words;
    uint32_t fingerprint_bits; /* at most 32 */
};

/* What a configuration needs from its owner. */
struct navy_plan {
    size_t state_size;
    size_t filter_size;
    uint64_t fingerprint; /* equal for configurations that can share memory and device contents */
    unsigned filter_count;
    struct navy_filter filters[NAVY_MAX_FILTERS];
};

struct navy_record;
/* Counted memory that holds a record's key and value. */
struct navy_buffer;

enum navy_departure {
    NAVY_DEPARTURE_EVICTED,
    NAVY_DEPARTURE_EXPIRED,
};

/* What the owner lends to Navy until navy_close(). */
struct navy_host {
    void *state_memory;  /* page-aligned; zeroed unless `resume` */
    void *filter_memory; /* aligned to 64 bytes; zeroed unless `resume` */
    bool resume;         /* the memory is from the last run, and the owner vouches that it is still current */
    uint64_t token;      /* otherwise: accept what navy_seal() wrote with this token; 0 for none */

    /* These three are pure and may be called from any thread. */
    uint64_t (*hash)(const void *key, size_t key_size);
    /* Returns a fingerprint's bits, and through `word` which word of its block they are in. */
    uint64_t (*filter_bits)(uint32_t fingerprint, uint32_t block_words, uint32_t *word);
    uint32_t (*now)(void *context); /* in eighths of a second; the clock of navy_record.expiry */

    void (*log)(void *context, const char *line);
    /*
     * While departures are watched, runs once for each record that Navy drops for room or for its expiry. The
     * record was the key's current one until this call, is in the filter until it returns, and is good during
     * it only, though navy_buffer_hold() keeps its key and value. It must not call this Navy. If `can_wait`,
     * returning false keeps the record, to be offered at a later poll.
     */
    bool (*departed)(void *context, const struct navy_record *record, struct navy_buffer *buffer,
                     enum navy_departure why, bool can_wait);
    void *context;
};

/* Records that are of use only together go to BlockCache, and are admitted together. */
enum navy_role {
    NAVY_ALONE,
    NAVY_LEADER,
    NAVY_FOLLOWER, /* its leader has been admitted, so it is too */
};

struct navy_record {
    uint64_t hash; /* navy_host.hash of the key */
    const void *key;
    const void *value;
    uint32_t key_size;
    uint32_t value_size;
    uint32_t expiry;     /* gone once now() >= expiry; 0 for never */
    uint64_t label;      /* the owner's; stored with the record */
    enum navy_role role; /* for an insert; not stored */
};

/* Checks the configuration and touches nothing. `reason` (NAVY_REASON_SIZE) explains a failure. */
int navy_plan(const struct navy_config *config, struct navy_plan *out, char *reason);

/*
 * Says whether navy_open() would be refused because the device is in use or holds someone else's data, and
 * changes nothing. A lock that a killed predecessor's writes in flight still hold is waited out.
 */
int navy_probe(const struct navy_config *config, char *reason);

/* Opens the device, warm where that is provably right and else cold, and logs which and why. */
int navy_open(const struct navy_config *config, const struct navy_host *host, struct navy **out,
              char *reason);

/*
 * Finishes all work, running its callbacks, and writes out half-filled buffers. With a token other than 0 it
 * then saves the index on the device and syncs, so that the contents outlive the memory. Waits for I/O, but
 * not for ever. Only navy_close() may follow.
 */
int navy_seal(struct navy *navy, uint64_t token);
/*
 * Without navy_seal(), outstanding callbacks never run. Either way, no thread touches the owner's memory
 * afterwards. NULL is fine.
 */
void navy_close(struct navy *navy);

/* Readable when navy_poll() has work. */
int navy_descriptor(const struct navy *navy);
/*
 * Submits queued I/O and runs the callbacks that are due. Call it when the descriptor is readable, after any
 * batch of other calls and before sleeping, and at least once a second.
 */
void navy_poll(struct navy *navy);

/* No I/O. False only if a lookup would miss. */
bool navy_may_contain(const struct navy *navy, uint64_t hash);
/* No I/O, never fails: nothing stored before this call is found after it, even if the process is killed. */
void navy_invalidate(struct navy *navy, uint64_t hash);

/* Navy no longer needs the record's bytes. */
typedef void navy_released_callback(void *context, uint64_t cookie);

/*
 * Whatever it returns, the key's older record is invalidated. On 0, lookups and the filters show the new one
 * at once, and its bytes must stay as they are until `released` has run with navy_host.context. -EAGAIN: too
 * much is in flight; try again after a navy_poll(). -EPERM: admission
 * turned it away. That and any other error: the record was refused for good, and counted.
 */
int navy_insert(struct navy *navy, const struct navy_record *record, navy_released_callback *released,
                uint64_t cookie);

/* A miss has neither record nor buffer. A hit's key and value are good until navy_buffer_release(). */
typedef void navy_found_callback(void *context, const struct navy_record *record, struct navy_buffer *buffer);

/*
 * Returns 0 if `found` will run, or -ENOENT for a miss that needs no I/O. The key is copied. The record's key
 * and checksum are verified, and it has not expired; I/O errors and timeouts are misses, and so is a record
 * that is replaced or invalidated before `found` runs.
 */
int navy_lookup(struct navy *navy, uint64_t hash, const void *key, size_t key_size,
                navy_found_callback *found, void *context);
/* The same, but it leaves no trace in the statistics or the eviction order. */
int navy_peek(struct navy *navy, uint64_t hash, const void *key, size_t key_size, navy_found_callback *found,
              void *context);

/* Adds a reference, for navy_buffer_release() to drop. */
void navy_buffer_hold(struct navy_buffer *buffer);
/* A buffer outlives navy_close(), after which `navy` must be NULL. A NULL buffer is fine. */
void navy_buffer_release(struct navy *navy, struct navy_buffer *buffer);

typedef void navy_copied_callback(void *context);

/*
 * A memcpy() that is batched with Navy's own work, for a hit's value. On 0, both places must be left alone
 * until `copied` has run or navy_close() has returned. The only error is -ENOMEM.
 */
int navy_copy(struct navy *navy, void *to, const void *from, size_t size, navy_copied_callback *copied,
              void *context);

/*
 * navy_invalidate() that also tells what there was. As navy_lookup(), but the record is invalidated before
 * this returns, whatever it returns, and `found` gets it all the same, even if it has expired. It counts as
 * no lookup and no hit.
 */
int navy_extract(struct navy *navy, uint64_t hash, const void *key, size_t key_size,
                 navy_found_callback *found, void *context);

/* Off at first. While it is on, BlockCache has to read each region that it evicts. */
void navy_watch_departures(struct navy *navy, bool watch);

/*
 * While this is on, no record moves against the order of a scan, so there is no reinsertion. A scan that
 * begins and ends in that time visits every record that is present throughout, some perhaps twice.
 */
void navy_hold_for_scan(struct navy *navy, bool hold);

struct navy_scan_callbacks {
    /* A record that a lookup would return at this moment. It is good during the call only. */
    void (*visit)(void *context, const struct navy_record *record);
    void (*done)(void *context, uint64_t next_cursor); /* 0 after the last part */
};

/* Visits the next part, at most about a region's worth. Start at cursor 0. */
int navy_scan(struct navy *navy, uint64_t cursor, const struct navy_scan_callbacks *callbacks, void *context);

/* Dots in a name nest it. Counters are kept in the state memory, so they run on across restarts. */
struct navy_stats_visitor {
    void (*number)(void *context, const char *name, uint64_t value);
    void (*text)(void *context, const char *name, const char *value);
};

void navy_stats(const struct navy *navy, const struct navy_stats_visitor *visitor, void *context);

#endif
