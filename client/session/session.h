/*
 * A session: this process's attachment to one arena, with its segment and its handles.
 *
 * Threads use a session without telling anyone, so its addresses stay valid until hc_close(). When its arena
 * is replaced and its last handle has gone, blank memory takes the place of the shared mappings: a thread
 * that was held up in the middle of a call then sees an empty cache that is not current, and starts again.
 *
 * A forked child finds the whole structure zeroed, which is what makes inherited handles harmless.
 */
#ifndef CLIENT_SESSION_SESSION_H
#define CLIENT_SESSION_SESSION_H

#include "client/attributes.h"
#include "client/hcclient.h"
#include "shm/arena.h"
#include "shm/flash_filter.h"
#include "shm/segment.h"

#define QUICK_VALUE_LIMIT (UINT32_C(1) << 15)
#define PIN_RANGES 64
#define PINS_PER_RANGE 60
static_assert(PIN_RANGES * PINS_PER_RANGE <= HC_MAX_HANDLES && HC_MAX_HANDLES < PIN_COUNT,
              "the pins past the handle limit serve calls that return no handle");

/*
 * A handle's status is one word, so that the usual release needs one comparison:
 *
 *     | orphan | state (2) | chain | tier (4) | references (24) |
 */
#define STATUS_REFERENCES ((UINT32_C(1) << 24) - 1)
#define STATUS_TIER_SHIFT 24
#define STATUS_TIER (UINT32_C(15) << STATUS_TIER_SHIFT)
#define STATUS_CHAIN (UINT32_C(1) << 28) /* it holds links too, and its `data` is NULL */
#define STATUS_STATE (UINT32_C(3) << 29)
#define STATUS_ORPHAN (UINT32_C(1) << 31) /* it has outlived hc_close() */

enum handle_state {
    HANDLE_PUBLISHED = 0, /* found, or published by its holder */
    HANDLE_WRITABLE = 1 << 29,
    HANDLE_PUBLISHING = 2 << 29,
    HANDLE_FROZEN = 3 << 29, /* unpublished, and no longer writable */
};

/* Belongs to whoever holds the pin of the same number. */
struct hc_handle {
    alignas(CACHE_LINE) void *data;
    uint32_t size;
    _Atomic uint32_t status;
    struct pin *pin; /* these two are set before the pin's first use */
    struct session *session;
    item_ref ref; /* of a chunk that was allocated, or that the daemon delivered */
    uint8_t epoch_index;
    uint8_t key_size; /* of an allocated item, whose header any writer could overwrite */
    /*
     * The rest are not about the item. They pass from one holder of the pin to the next, and so serve as a
     * thread's cache without the cost of thread-local storage.
     */
    uint16_t sample_mask;
    uint32_t clock_ticks;
    uint64_t clock_read_at;
    uint64_t next_version;
};

/* What few handles need, kept apart so that a hit touches one line. */
struct handle_extra {
    struct chain *chain;  /* with STATUS_CHAIN */
    uint64_t copied_from; /* by hc_find_to_write(): the version; 0 for any other writable handle */
    int64_t coarse_read;  /* the rest of the handle's reading of the clock; see clock_refresh() */
};

/*
 * Threads that used neighbouring pins would fight over cache lines. So each thread claims a range of
 * PINS_PER_RANGE pins, and looks there first. Sharing a range is slower but correct.
 */
struct pin_range {
    alignas(CACHE_LINE) _Atomic uintptr_t thread;
    /* The pin to try first. It has been used before, so its handle is set up. Stored before `thread`. */
    struct hc_handle *_Atomic next;
};

/* An older filter stays mapped, as a thread may still be reading it. */
struct filter_view {
    struct flash_filter filter;
    struct filter_view *older;
};

struct session {
    _Atomic uint64_t live_id; /* the arena's id, until the session is retired */
    const struct beacon *beacon;
    struct segment *segment;
    struct arena arena;
    /* An item that starts below this offset, with a value under QUICK_VALUE_LIMIT, ends within the arena. */
    item_ref quick_ref_limit;
    int64_t clock_offset;
    struct filter_view *_Atomic filter;
    const hc_client *client; /* only ever compared */
    bool writable;
    bool blank;
    uint32_t segment_number;
    uint64_t secret;
    struct session *older;
    _Atomic uint32_t orphans; /* after hc_close(): the handles still held */
    atomic_bool closed;
    struct pin_range pin_ranges[PIN_RANGES];
    struct hc_handle handles[PIN_COUNT];
    struct handle_extra extras[PIN_COUNT];
};

struct session_files {
    int arena;
    int beacon;
    int segment;
};

/* Maps the files; the caller closes them. */
int session_create(const struct session_files *files, bool writable, struct session **out);
/* Unmaps everything. No thread may be using the session or any of its handles. */
void session_destroy(struct session *session);
/* For a daemon that has come back to the same arena, perhaps with a new beacon or filter. */
int session_adopt_beacon(struct session *session, int descriptor);
int session_adopt_filter(struct session *session, int descriptor);

/* Makes session_is_current() false for good. */
void session_retire(struct session *session);
/* Lets go of a retired session's shared memory, unless a handle still needs it. */
void session_blank_if_unused(struct session *session);

/*
 * Whether the arena is still the one that the daemon serves. Ask after a pin or a commit. The loads are
 * sequentially consistent, so either this sees that the arena has been replaced, or whoever replaced it sees
 * that pin or commit.
 */
static inline bool session_is_current(const struct session *session)
{
    const struct arena_header *header = session->arena.header;
    const struct beacon *beacon = session->beacon;
    uint64_t id = atomic_load(&session->live_id);

    return likely(atomic_load(&beacon->arena_id) == id) && likely(atomic_load(&header->live_id) == id);
}

/* Whether flash may hold the key. Ask only after finding the key absent from the index. */
bool session_flash_may_hold(const struct session *session, uint64_t hash);

#endif
