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
#define NAVY_MAX_FILTERS 16
#define NAVY_REASON_SIZE 512

struct navy;

enum navy_io {
    NAVY_IO_AUTO, /* io_uring, or threads where it is forbidden */
    NAVY_IO_URING,
    NAVY_IO_THREADS,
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
    uint32_t (*now)(void *context); /* on the clock of navy_record.expiry */

    void (*log)(void *context, const char *line);
    void *context;
};

struct navy_record {
    uint64_t hash; /* navy_host.hash of the key */
    const void *key;
    const void *value;
    uint32_t key_size;
    uint32_t value_size;
    uint32_t expiry; /* gone once now() >= expiry; 0 for never */
    uint64_t label;  /* the owner's; stored with the record */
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
/* Without navy_seal(), outstanding callbacks never run. NULL is fine. */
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
 * much is in flight; try again after a navy_poll(). Any other error: the record was refused for good, and
 * counted.
 */
int navy_insert(struct navy *navy, const struct navy_record *record, navy_released_callback *released,
                uint64_t cookie);

struct navy_buffer;

/* A miss has neither record nor buffer. On a hit the record is good until navy_buffer_release(). */
typedef void navy_found_callback(void *context, const struct navy_record *record, struct navy_buffer *buffer);

/*
 * Returns 0 if `found` will run, or -ENOENT for a miss that needs no I/O. The key is copied. The record's key
 * and checksum are verified, and it has not expired; I/O errors and timeouts are misses, and so is a record
 * that is replaced or invalidated before `found` runs. Buffers must be released before navy_close().
 */
int navy_lookup(struct navy *navy, uint64_t hash, const void *key, size_t key_size,
                navy_found_callback *found, void *context);
void navy_buffer_release(struct navy *navy, struct navy_buffer *buffer);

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
