/*
 * BigHash and Kangaroo, the engines for small records. An index entry for each such record would take too
 * much memory. So a record's hash picks a *set*, which is one page of the device, and memory keeps only a
 * word and a block of the filter for each set. The set's present page is its *image*. Adding a record means a
 * *rewrite*: reading the image, merging in what is new, and writing it back. Kangaroo is BigHash with a log
 * in front, where records wait so that one rewrite can take several.
 *
 * A record is therefore in one of three places: *pending* in memory, in the log, or in its set's image. The
 * set's block of the filter covers all three. A write to a key must leave no older version alive, and cannot
 * wait for the device. So it removes the key from the first two places, and notes in the set's word that the
 * key's record in the image is dead.
 *
 * A set with any work in progress has an *activity*, which holds its pending records and its lookups, and
 * runs one rewrite at a time. The set's word has room for only a few dead keys, and with more it turns
 * *coarse* and covers living keys too (see sets/sets.h). So the activity also lists the dead keys' exact
 * hashes, and asks for a rewrite that will drop them. Living keys are lost only if the process is killed
 * before that rewrite, or if there is no memory for the list.
 *
 * This file has the structures that the engine's files share. Calls run downward through engines.c, the other
 * files of this folder, rewrite/ and log/, state/ and sets/.
 */
#ifndef NAVY_SMALL_SMALL_H
#define NAVY_SMALL_SMALL_H

#include <sys/queue.h>

#include "navy/small/sets/page.h"
#include "navy/small/sets/sets.h"
#include "navy/threads/workers.h"

#define ACTIVITY_BUCKETS 16384

/* Limits on this engine's requests in flight. The rest of the device's queue is left for BlockCache. */
#define MAX_LOOKUP_READS 64
#define MAX_REWRITES 44 /* each has one at a time */
#define MAX_LOG_WRITES 4
_Static_assert(MAX_LOOKUP_READS + MAX_REWRITES + MAX_LOG_WRITES <= DEVICE_QUEUE_DEPTH / 2 - 16,
               "the queue is shared");

struct activity;
struct copy_batch;
struct lookup;
struct partition;
struct rewrite;

TAILQ_HEAD(pending_queue, pending);

/*
 * A copy of a record that has no place on the device yet. Workers may read `record` once `copying` is false.
 */
struct pending {
    struct navy_buffer memory;         /* first; its activity has one reference */
    TAILQ_ENTRY(pending) in_list;      /* in its activity, oldest first */
    TAILQ_ENTRY(pending) in_log_queue; /* in `log_queue` */
    struct pending_queue *log_queue;
    struct activity *activity; /* NULL once it has been removed */
    uint64_t log_sequence;     /* of the page that it was written to */
    bool copying;              /* its value has not arrived; see copy_batch.c */
    bool hit;
    uint8_t carries; /* how often it has gone round the log again; see FATE_CARRIED */
    struct navy_record record;
    uint8_t bytes[];
};

/* Drops a reference. NULL is fine. */
static inline void pending_put(struct pending *pending)
{
    buffer_put(NULL, (struct navy_buffer *)pending);
}

/*
 * Why a set is to be rewritten. Whatever the reason, a rewrite also brings the set's dead keys up to date and
 * serves the scans that wait for it. REWRITE_CHECK asks for no more than that, and may write nothing.
 */
enum rewrite_reason {
    REWRITE_CHECK = 1,
    REWRITE_DUE = 2,    /* the log needs the pages of some of its records */
    REWRITE_FORCED = 4, /* its records move in, however few */
};

/* The part of an unanswered lookup that its set's activity sees, so that a write to the key can cancel it. */
struct open_lookup {
    LIST_ENTRY(open_lookup) in_list;
    uint64_t hash;
    bool can_be_cancelled; /* not an extraction, which invalidates its own key */
    bool cancelled;
};

#define SCAN_PART_SETS 256

/* A scan's wish to see one set. It waits in that set's activity. */
struct scan_request {
    SLIST_ENTRY(scan_request) in_list;
    struct scan *scan;
};

SLIST_HEAD(scan_requests, scan_request);

/* One part of a scan. It is done when a rewrite of each of its sets has served it. */
struct scan {
    LIST_ENTRY(scan) in_list;
    struct navy_scan_callbacks callbacks;
    void *context;
    uint64_t next_cursor;
    unsigned sets_left;
    struct scan_request requests[SCAN_PART_SETS];
};

/* The work in progress on one set. It exists only while there is some. */
struct activity {
    LIST_ENTRY(activity) in_bucket;
    TAILQ_ENTRY(activity) in_list; /* in `waiting`, if it has reasons and no rewrite */
    uint64_t set;
    unsigned reasons;
    struct rewrite *rewrite;
    struct pending_queue pending;
    LIST_HEAD(, open_lookup) lookups;
    unsigned readers;                    /* lookups that need the device to stay as it is */
    struct scan_requests scans_waiting;  /* for the next merge to gather the set's records */
    struct scan_requests scans_in_merge; /* those that the present merge will serve */

    /*
     * A key of the image is dead if `base` covers it or if its hash is in `dead`. `base` is the set's word as
     * it was before the listed keys were added to it.
     */
    struct set_word base;
    uint64_t *dead;
    uint32_t dead_count, dead_capacity;
};

struct log {
    struct partition *partitions;
    _Atomic uint32_t *index;
    TAILQ_HEAD(, partition) busy;
    unsigned writes_in_flight;
};

struct small {
    struct engine engine; /* first */
    struct engine_setup setup;
    struct sets sets;
    struct log log;
    struct workers *workers;
    uint64_t buffered_bytes; /* of activities, pending records, and copies still to be made */
    uint64_t pending_count;
    uint64_t activity_count;
    uint64_t wipe_cursor;
    bool insert_deferred;

    LIST_HEAD(, copy_batch) copy_batches; /* newest first */

    TAILQ_HEAD(, activity) waiting;
    unsigned waiting_count;
    LIST_HEAD(, rewrite) rewrites;
    unsigned rewrite_count;

    TAILQ_HEAD(lookup_queue, lookup) lookups_waiting, lookups_ready;
    struct lookup_queue lookups_parked;  /* until their pending records are whole */
    struct lookup_queue lookups_reading; /* or searching what they have read */
    unsigned reads_in_flight;
    LIST_HEAD(, scan) scans;
    LIST_HEAD(, activity) activities[ACTIVITY_BUCKETS];
};

static inline bool small_has_log(const struct small *small)
{
    return small->sets.shape.partition_count > 0;
}

static inline void small_count(const struct small *small, enum navy_counter counter, uint64_t amount)
{
    small->setup.counters[counter] += amount;
}

static inline uint32_t small_now(const struct small *small)
{
    return small->setup.host->now(small->setup.host->context);
}

static inline bool record_has_expired(const struct navy_record *record, uint32_t now)
{
    return record->expiry != 0 && now >= record->expiry;
}

/*
 * The engine's budget of memory. Inserts are deferred once `buffered_bytes` reaches it, and lists of dead
 * keys stop growing at twice it. Running rewrites have a separate allowance of the same size.
 */
static inline uint64_t small_buffer_limit(const struct small *small)
{
    return small->setup.config->write_buffer_size / 4;
}

#endif
