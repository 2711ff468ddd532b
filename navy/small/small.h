/*
 * BigHash and Kangaroo, which are one store of sets without and with a log in front.
 *
 * A record always belongs to the set that its hash names, and is in one of three places: pending in memory,
 * in the log, or in the set's image. The set's block of the filter covers all three. A write to a key first
 * removes it from the first two and marks it dead in the third, so at most one version is ever alive.
 *
 * A set that anything is happening to has an activity, which holds its pending records and its lookups, and
 * runs one rewrite at a time. The activity also lists the exact hashes behind the set's marks. So when the
 * marks turn coarse, nothing else is lost unless the process is killed before a rewrite has sorted them out.
 */
#ifndef NAVY_SMALL_SMALL_H
#define NAVY_SMALL_SMALL_H

#include <sys/queue.h>

#include "navy/io/workers.h"
#include "navy/small/page.h"
#include "navy/small/sets.h"

#define ACTIVITY_CHAINS 16384

/* Requests in flight. The rest of the device's queue is BlockCache's. */
#define MAX_LOOKUP_READS 64
#define MAX_REWRITES 44 /* each has one at a time */
#define MAX_LOG_WRITES 4
_Static_assert(MAX_LOOKUP_READS + MAX_REWRITES + MAX_LOG_WRITES <= DEVICE_QUEUE_DEPTH / 2 - 16,
               "the queue is shared");

struct activity;
struct intake;
struct lookup;
struct partition;
struct rewrite;
struct scan;
struct scan_ticket;

TAILQ_HEAD(pending_queue, pending);

/* A copy of a record that has no place on the device yet. Once it is whole, workers may read `record`. */
struct pending {
    struct navy_buffer memory;     /* first; its activity has one reference */
    TAILQ_ENTRY(pending) link;     /* in its activity, oldest first */
    TAILQ_ENTRY(pending) log_link; /* in `log_queue` */
    struct pending_queue *log_queue;
    struct activity *activity; /* NULL once it has been removed */
    uint64_t log_sequence;     /* of the page that it was written to */
    bool copying;              /* its value has not arrived; see intake.c */
    bool hit;
    uint8_t carries; /* see FATE_CARRIED */
    struct navy_record record;
    uint8_t bytes[];
};

/* Why a set is to be read. Any rewrite also sorts out the marks and serves the scans. */
enum rewrite_reason {
    REWRITE_CHECK = 1,
    REWRITE_DUE = 2,    /* the log needs the pages of some of its records */
    REWRITE_FORCED = 4, /* its records move in, however few */
};

struct activity {
    LIST_ENTRY(activity) chain;
    TAILQ_ENTRY(activity) link; /* in `waiting`, if it has reasons and no rewrite */
    uint64_t set;
    unsigned reasons;
    struct rewrite *rewrite;
    struct pending_queue pending;
    LIST_HEAD(, lookup) lookups;
    unsigned readers; /* lookups that need the device to stay as it is */
    SLIST_HEAD(ticket_list, scan_ticket) tickets, boarded;

    /* The image's dead keys are those that `base` covers and those listed. */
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
    uint64_t buffered_bytes; /* activities, pending records and their loans */
    uint64_t pending_count;
    uint64_t activity_count;
    uint64_t wipe_cursor;
    bool insert_deferred;

    LIST_HEAD(, intake) intakes; /* newest first */

    TAILQ_HEAD(, activity) waiting;
    unsigned waiting_count;
    LIST_HEAD(, rewrite) rewrites;
    unsigned rewrite_count;

    TAILQ_HEAD(lookup_queue, lookup) lookups_waiting, lookups_ready;
    struct lookup_queue lookups_parked;  /* until their pending records are whole */
    struct lookup_queue lookups_reading; /* or searching what they have read */
    unsigned reads_in_flight;
    LIST_HEAD(, scan) scans;
    LIST_HEAD(, activity) chains[ACTIVITY_CHAINS];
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
 * Inserts stop at this many buffered bytes, lists of dead keys at twice it, and rewrites get as much again.
 */
static inline uint64_t small_buffer_limit(const struct small *small)
{
    return small->setup.config->write_buffer_size / 4;
}

/* activity.c */
struct activity *activity_find(const struct small *small, uint64_t set);
/* Finds or makes it; NULL if memory is short. It lasts until activity_put() finds it idle. */
struct activity *activity_get(struct small *small, uint64_t set);
void activity_put(struct small *small, struct activity *activity);
void activity_request(struct small *small, struct activity *activity, unsigned reasons);
/* Forgets the exact hashes, so that the set's word alone says what is dead. */
void activity_rebase(struct small *small, struct activity *activity);
/* Marks a key of the image dead. */
void activity_mark(struct small *small, struct activity *activity, uint64_t hash);
/* Is the key alive in the set's image, if it is there at all? `activity` is the set's, or NULL. */
bool activity_allows(const struct small *small, const struct activity *activity, uint64_t set, uint64_t hash);
/*
 * Rebuilds the set's filter from `block`, which has the image's keys, and what is on its way there. Cancels
 * the lookups of keys that it loses, which no invalidation would.
 */
void activity_refilter(struct small *small, const struct activity *activity, struct filter_block *block);
void activities_stop(struct small *small);

/* A copy that is in no list yet, or NULL. For any thread. */
struct pending *pending_create(const struct navy_record *record);
/* The same without the value, which is left for intake_add(). */
struct pending *pending_begin(const struct navy_record *record);
/* Drops a reference. NULL is fine. */
void pending_put(struct pending *pending);
/* Takes over the caller's reference. */
void pending_add(struct small *small, struct activity *activity, struct pending *pending);
struct pending *pending_find(const struct activity *activity, uint64_t hash);
/* Leaves the activity for the caller to put. */
void pending_remove(struct small *small, struct pending *pending);
/* Returns whether there was a pending or logged record. One in an image is counted when it is rewritten. */
bool small_invalidate(struct small *small, uint64_t hash);

/* intake.c */
/* Makes room for one intake_add(). False if memory is short. */
bool intake_reserve(struct small *small);
void intake_add(struct small *small, struct pending *pending, const void *value,
                navy_released_callback *released, uint64_t cookie);
void intakes_stop(struct small *small);

/* log/ */

/* What the index says of one record. */
struct log_entry {
    _Atomic uint32_t *slot;
    uint32_t value;
    uint32_t tag;
    uint64_t offset; /* of its page on the device */
    uint64_t seed;
    bool hit;
    bool due;
};

uint64_t log_state_size(const struct shape *shape);
bool log_state_is_valid(const struct shape *shape, const void *state);
int log_start(struct small *small, void *state);
void log_stop(struct small *small);
void log_recount(struct small *small);
void log_enqueue(struct small *small, struct pending *pending);
void log_dequeue(struct small *small, struct pending *pending);
/* Steps through the set's entries. Start with a zeroed `entry`. */
bool log_next(const struct small *small, uint64_t set, struct log_entry *entry);
bool log_find(const struct small *small, uint64_t set, uint64_t hash, struct log_entry *entry);
bool log_entry_is_current(const struct log_entry *entry);
void log_note_hit(const struct log_entry *entry);
/* Returns whether the entry was still there. */
bool log_remove(struct small *small, const struct log_entry *entry);
/* With `hurry`, writes pages that are not full. */
void log_advance(struct small *small, bool hurry);

/* rewrite/ */
void rewrites_reap(struct small *small);
void rewrites_advance(struct small *small, bool draining);
void rewrites_stop(struct small *small);
/* Once this is true the device may change, and rewrite_find() has all of the set's and the log's records. */
bool rewrite_has_merged(const struct rewrite *rewrite);
/* `memory` gets what the record lies in. */
const struct navy_record *rewrite_find(const struct rewrite *rewrite, uint64_t hash,
                                       struct navy_buffer **memory);
void rewrite_visit(const struct rewrite *rewrite, void (*visit)(void *, const struct navy_record *),
                   void *context);

/* lookup.c */
enum lookup_purpose {
    TO_USE,
    TO_PEEK,
    TO_EXTRACT
};

int lookup_start(struct small *small, uint64_t hash, const void *key, size_t key_size,
                 enum lookup_purpose purpose, navy_found_callback *found, void *context);
void lookups_cancel(const struct activity *activity, uint64_t hash);
void lookups_cancel_unfiltered(const struct activity *activity);
void lookups_advance(struct small *small);
void lookups_stop(struct small *small);

/* scan.c */
int scan_start(struct small *small, uint64_t cursor, uint64_t end_cursor,
               const struct navy_scan_callbacks *callbacks, void *context);
/* A merge serves only the scans that began before it gathered the pending records. */
void scans_board(struct activity *activity);
/* Shows the boarded scans what a rewrite has found; nothing if it is NULL. */
void scans_serve(struct activity *activity, const struct rewrite *rewrite);
void scans_advance(struct small *small);
void scans_stop(struct small *small);

#endif
