/*
 * The memory that the checker's processes share. Any client can be killed or stopped at any instruction, so
 * there are no locks, and every word that a verdict rests on only rises and is true whenever it is read.
 */
#ifndef HCBENCH_VERIFY_ORACLE_BOARD_H
#define HCBENCH_VERIFY_ORACLE_BOARD_H

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define MAX_WRITERS 64
#define HISTORY_LENGTH 16
#define ELECTION_KEYS 512
#define ELECTION_POOL "elections"
#define COMPACT_POOL "compact"
#define COMPACT_VALUE_SIZE 48
#define PASSING_POOL "passing" /* it is added, resized and deleted while the clients write to it */
#define VIOLATION_SIZE 2048

/* Each kind of key has its own calls. KEYS_OF_A_KIND keys of each follow the ordinary keys. */
enum key_kind {
    COUNTER_KEYS,
    JOURNAL_KEYS,
    FIRST_LINK_KEYS, /* only records: each stands for the first link of a journal */
    STACK_KEYS,
    MAP_KEYS,
    SHARED_FIELD_KEYS, /* only records: each stands for a field of a map */
    COMPACT_KEYS,
    KEY_KINDS
};
#define KEYS_OF_A_KIND 256

#define TALLIES(X)                                     \
    X(calls, "calls")                                  \
    X(hits, "hits checked")                            \
    X(flash_hits, "  known to be from flash")          \
    X(lower_hits, "  of those, from a lower tier")     \
    X(misses, "misses")                                \
    X(writes, "writes")                                \
    X(removals, "removals")                            \
    X(refused_inserts, "inserts refused")              \
    X(elections, "races to insert won")                \
    X(chains, "chained values checked")                \
    X(swaps, "conditional writes made")                \
    X(refused_swaps, "conditional writes refused")     \
    X(increments, "increments")                        \
    X(link_edits, "links added, replaced or popped")   \
    X(ttl_changes, "TTLs changed")                     \
    X(absences, "records of absence checked")          \
    X(loads, "loads")                                  \
    X(completions, "asynchronous completions")         \
    X(map_edits, "fields put")                         \
    X(snapshots, "snapshots of maps checked")          \
    X(compact_hits, "compact entries checked")         \
    X(object_hits, "objects checked")                  \
    X(listings, "listings checked")                    \
    X(purges, "prefixes removed, pools flushed")       \
    X(events, "events checked")                        \
    X(handles_held, "held handles checked")            \
    X(timeouts, "writes timed out")                    \
    X(client_kills, "clients killed")                  \
    X(client_stops, "clients stopped")                 \
    X(daemon_kills, "daemons killed")                  \
    X(recovery_kills, "  of those, just started")      \
    X(restarts, "clean restarts")                      \
    X(upgrades, "upgrades")                            \
    X(reboots, "restarts without shared memory")       \
    X(pool_changes, "pools added, resized or deleted") \
    X(audits, "audits")

enum tally {
#define X(name, label) TALLY_##name,
    TALLIES(X)
#undef X
    TALLY_COUNT
};

/*
 * The identity under which one client process at a time writes. When that process is dead, the next takes it
 * over.
 */
struct writer {
    alignas(128) _Atomic bool attached;
    _Atomic uint64_t tallies[TALLY_COUNT];
    char violation[VIOLATION_SIZE];
};

/* What is known of one writer's writes to one key, which are numbered from 1. oracle.h explains. */
struct progress {
    _Atomic uint64_t begun;
    _Atomic uint64_t settled;    /* up to here, each has taken effect or never will */
    _Atomic uint64_t superseded; /* up to here, none may be read again */
    _Atomic uint64_t refused;    /* the last that failed for certain */
    _Atomic uint64_t absence;    /* the last that was a record of absence */
    _Atomic uint64_t consumed;   /* the last that was swapped out, or popped, by name */
    _Atomic uint64_t spared;     /* up to here, each may have had its TTL cleared or extended */
    _Atomic uint64_t floor;      /* of a counter or a journal: the most that is known to be in it */

    /* These are about what the writer has done to anybody's values. */
    _Atomic uint64_t expiring; /* the last version that it gave a TTL; stored after `deadline` */
    _Atomic uint64_t deadline; /* by when that one has expired */
    _Atomic bool retiming;     /* it is changing the key's TTL, or was killed doing so */
};

/* Only for reports, so an event that two processes write at once may be garbled. */
struct event {
    const char *call; /* every process is a fork of one, so this is good in all */
    uint64_t began_at, ended_at;
    uint64_t version;
    uint32_t writer;
    int32_t result;
};

struct key_record {
    _Atomic uint64_t grace;     /* until then, any value may be living on a renewed TTL */
    _Atomic uint64_t retimings; /* changes of TTL begun */
    _Atomic uint64_t event_count;
    struct event events[HISTORY_LENGTH];
    struct progress writers[];
};

struct board {
    /* Fixed before the first client starts. */
    const char *socket_path;
    uint64_t seed, started_at;
    uint32_t key_count, writer_count;
    size_t largest_value; /* in one piece */

    _Atomic unsigned boot;    /* counts reboots; it changes only while there are no clients */
    _Atomic bool rebooting;   /* the arena is about to be sealed, and then lost */
    _Atomic uint32_t witness; /* 1 + the writer that holds the first violation; 0 if there is none */
    _Atomic uint64_t focus;   /* moves the key that all clients crowd around */
    _Atomic uint64_t elected_at[ELECTION_KEYS];
    _Atomic uint64_t increments_begun, increments_made,
        highest_sum;                        /* on the counter that cannot be evicted */
    struct writer writers[MAX_WRITERS + 1]; /* the last is the supervisor's */
    /* The keys' records follow. */
};

#define SUPERVISOR MAX_WRITERS

/* Complains on failure. */
int board_create(uint32_t key_count, uint32_t writer_count, struct board **out);
void board_destroy(struct board *board);

struct key_record *board_key(struct board *board, uint32_t key);

static inline uint32_t board_key_of_kind(const struct board *board, enum key_kind kind, uint32_t index)
{
    return board->key_count + kind * KEYS_OF_A_KIND + index;
}

/* Returns what the word held before. */
uint64_t raise_to(_Atomic uint64_t *word, uint64_t value);

void board_count(struct board *board, unsigned writer, enum tally tally);
uint64_t board_total(const struct board *board, enum tally tally);

/* Records a violation, unless there is one already. Returns -EILSEQ. */
int board_fail(struct board *board, unsigned writer, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* NULL if there is none. */
const char *board_violation(const struct board *board);

#endif
