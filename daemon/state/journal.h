/*
 * Subscriptions. Each has a journal: a ring of events in a shared memory object that only the daemon can
 * open, and that outlives its process. The subscriber pulls the bytes with a cursor, so a restart loses and
 * repeats nothing. A full journal drops new events and counts them.
 */
#ifndef DAEMON_STATE_JOURNAL_H
#define DAEMON_STATE_JOURNAL_H

#include <stdatomic.h>
#include <sys/uio.h>

#include "daemon/system/shared_memory.h"
#include "proto/event.h"

#define MAX_SUBSCRIPTIONS 16

enum scope {
    LEFT_CACHE,
    LEFT_DRAM,
    SCOPE_COUNT,
};

struct journal_terms {
    uint64_t scope;
    uint64_t pools;          /* a bit for each */
    uint64_t max_value_size; /* 0: no values */
    uint64_t capacity;
};

/* Written by the daemon alone. If it dies, everything before `head` is complete. */
struct journal {
    _Atomic uint64_t format; /* set last */
    uint64_t token;          /* the subscriber's proof that this is its own */
    uint64_t arena_id;
    struct journal_terms terms;
    uint64_t in_use; /* found set at a start, it means a crash */
    _Atomic uint64_t head;
    uint64_t tail;
    uint64_t lost;
    uint64_t gaps; /* times that items may have left uncounted */
    char bytes[];
};

struct journals {
    const char *instance;
    uint64_t arena_id;
    uint64_t pools[SCOPE_COUNT]; /* those that anyone wants */
    struct journal *slots[MAX_SUBSCRIPTIONS];
};

static inline bool journals_exist(const struct journals *journals)
{
    return (journals->pools[LEFT_CACHE] | journals->pools[LEFT_DRAM]) != 0;
}

bool journal_terms_are_valid(const struct journal_terms *terms);

/* Opens those that the last daemon left. */
void journals_open(struct journals *journals, const char *instance, uint64_t arena_id);
void journals_close(struct journals *journals);

int journal_create(struct journals *journals, unsigned slot, const struct journal_terms *terms);
void journal_destroy(struct journals *journals, unsigned slot);

/* `value` may be NULL. False if the event is lost for lack of room. */
bool journal_append(struct journal *journal, struct event_header header, const void *key, const void *value);

/* The oldest bytes that have not been acknowledged: as many as are in one piece. */
struct iovec journal_unread(struct journal *journal);
/* False if the cursor is not within the journal. */
bool journal_acknowledge(struct journal *journal, uint64_t cursor);

/* For those who want "left the cache": items that went without an event, counted or not. */
void journals_note_loss(struct journals *journals, uint64_t items);
void journals_note_gap(struct journals *journals);

#endif
