/*
 * A client's segment: its pins, its rings to the daemon, and its counters. The client writes it, from any of
 * its threads, unless a field says otherwise. The daemon believes none of it without a check.
 *
 * The rings are hints. If the client dies between a commit and its record, the pins that it still holds name
 * the same chunks, and the daemon looks those up in the index.
 */
#ifndef SHM_SEGMENT_H
#define SHM_SEGMENT_H

#include "shm/crash_point.h"
#include "shm/layout.h"

#define PIN_COUNT 4096
#define PINS_PER_LINE 4
#define PINS_PER_GROUP 64
#define PIN_GROUPS (PIN_COUNT / PINS_PER_GROUP)
#define WRITE_LOG_CAPACITY 8192
#define HIT_RING_CAPACITY 16384
#define SAMPLE_RING_CAPACITY 2048
#define COUNTER_STRIPES 16

/*
 * A pin's word is 0 while it is free. A thread takes it by compare-and-swap. It then holds an item_ref, or
 * has one of these flags:
 *   PIN_IDLE     It pins the item_ref in its low bits, if any. The bits between mean nothing.
 *   PIN_WAITING  The rest is a request's id. The daemon may swap its answer for the word.
 */
#define PIN_IDLE (UINT64_C(1) << 63)
#define PIN_WAITING (UINT64_C(1) << 62)

struct pin {
    _Atomic uint64_t word;
    _Atomic uint64_t hits; /* counted by whoever holds the pin, which saves an atomic addition */
};

#define CLIENT_COUNTERS(X)                                                                 \
    X(misses, "Lookups that found nothing")                                                \
    X(filtered_misses, "Misses that the flash filter answered with no call to the daemon") \
    X(expired_misses, "Misses on an item that had expired")                                \
    X(lookup_timeouts, "Misses because the daemon did not answer in time")                 \
    X(absent_hits, "Lookups that found a key recorded as absent")                          \
    X(broken_chains, "Misses on a chain or a map that had lost a link")                    \
    X(loads, "Runs of a loader")                                                           \
    X(write_timeouts, "Writes and removals that the daemon did not answer in time")

enum client_counter {
#define X(name, help) CLIENT_##name,
    CLIENT_COUNTERS(X)
#undef X
    CLIENT_COUNTER_COUNT
};

struct counter_stripe {
    alignas(CACHE_LINE) _Atomic uint64_t values[8];
};
static_assert(CLIENT_COUNTER_COUNT <= 8, "a stripe holds every counter");

/* What a commit did. Either may be 0. `displaced` was replaced, removed, or never published. */
struct write_record {
    chunk_position published;
    chunk_position displaced;
};

struct segment {
    /* The daemon reads only this line of a client that has done nothing. */
    alignas(CACHE_LINE) _Atomic uint32_t write_head; /* a hint: racing threads may set it back */
    _Atomic uint32_t write_tail;                     /* daemon: release, after emptying the cells */
    _Atomic uint32_t hit_head;
    _Atomic uint32_t hit_tail;    /* daemon */
    _Atomic uint32_t wants_sweep; /* a record was lost, or the client saw damage; the daemon clears it */
    _Atomic uint32_t sample_head;
    _Atomic uint32_t sample_tail; /* daemon */
    _Atomic uint64_t used_groups; /* these two announce a pin's group and line before its first use */
    uint64_t secret;              /* daemon: ties the segment to the ledger's record of its client */
    alignas(CACHE_LINE) _Atomic uint16_t used_lines[PIN_GROUPS];
    struct counter_stripe counters[COUNTER_STRIPES];
    struct pin pins[PIN_COUNT];
    _Atomic uint64_t write_log[WRITE_LOG_CAPACITY]; /* a record, or an empty cell: see segment.c */
    _Atomic chunk_position hit_ring[HIT_RING_CAPACITY];
    _Atomic uint64_t sample_ring[SAMPLE_RING_CAPACITY];
};
static_assert(offsetof(struct segment, pins) == 19 * CACHE_LINE, "part of the shared layout");
static_assert(sizeof(struct segment) <= 256 << 10, "what an idle client may cost");

/* Daemon: prepares a zeroed segment. */
void segment_initialise(struct segment *segment, uint64_t secret);

/* Makes a pin visible to the daemon's scans. Call it before the pin's first use. */
void segment_announce_pin(struct segment *segment, unsigned pin);

typedef void pin_visitor(void *context, unsigned pin, uint64_t word);

/* Visits every pin that is not free. The caller first needs a full fence, to pair with the pinner's. */
void segment_visit_pins(const struct segment *segment, pin_visitor *visit, void *context);

uint64_t segment_hits(const struct segment *segment);
uint64_t segment_counter(const struct segment *segment, enum client_counter counter);

/* The item that a pin's word protects, or 0. */
static inline item_ref pinned_item(uint64_t word)
{
    return (word & (PIN_IDLE | PIN_WAITING)) == PIN_WAITING ? 0 : word & ITEM_REF_MASK;
}

/* Leaves a margin for the other threads that have passed this check and not yet appended. */
static inline bool write_log_has_room(const struct segment *segment)
{
    uint32_t tail = atomic_load_explicit(&segment->write_tail, memory_order_relaxed);

    return (int32_t)(atomic_load_explicit(&segment->write_head, memory_order_relaxed) - tail) <
           WRITE_LOG_CAPACITY - 512;
}

/*
 * Never waits: a record that finds no room becomes a request for a sweep. Returns whether to ring the
 * doorbell.
 */
bool write_log_append(struct segment *segment, struct write_record record);

/* Daemon: moves up to `capacity` records out of the log, and returns their number. */
unsigned write_log_drain(struct segment *segment, struct write_record *records, unsigned capacity);

/* Lossy: a full ring drops the report, and racing threads may overwrite each other's. */
static inline void hit_ring_report(struct segment *segment, item_ref ref)
{
    uint32_t head = atomic_load_explicit(&segment->hit_head, memory_order_relaxed);
    chunk_position position = position_of(ref);

    if (head - atomic_load_explicit(&segment->hit_tail, memory_order_relaxed) >= HIT_RING_CAPACITY ||
        atomic_load_explicit(&segment->hit_ring[(head - 1) % HIT_RING_CAPACITY], memory_order_relaxed) ==
            position)
        return;
    atomic_store_explicit(&segment->hit_ring[head % HIT_RING_CAPACITY], position, memory_order_relaxed);
    crash_point("hit-placed");
    /* Release: pairs with hit_ring_drain(). */
    atomic_store_explicit(&segment->hit_head, head + 1, memory_order_release);
    crash_point("hit-reported");
}

/* Daemon: moves up to `capacity` reports out of the ring, and returns their number. */
unsigned hit_ring_drain(struct segment *segment, chunk_position *positions, unsigned capacity);

/* Stands for `weight` hits in the statistics of the chunk's size class. This ring is as lossy as that one. */
struct hit_sample {
    chunk_position position;
    uint32_t weight;
};

void sample_ring_report(struct segment *segment, struct hit_sample sample);
/* Daemon. */
bool sample_ring_next(struct segment *segment, struct hit_sample *out);

#endif
