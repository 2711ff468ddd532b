/*
 * Finding chunks, and moving them between states. Nothing here believes an id, a position or a node
 * unchecked.
 */
#ifndef DAEMON_STATE_CHUNKS_H
#define DAEMON_STATE_CHUNKS_H

#include "daemon/state/runs.h"

struct chunk {
    chunk_id id;
    item_ref ref;
    struct node *node;
    struct size_class *class;
    struct run *run;
};

/* The run has more than `rank` chunks. */
static inline struct chunk chunk_in_run(struct run *run, uint32_t rank)
{
    return (struct chunk){
        .id = run->span.first_id + rank,
        .ref = run->first_ref + (uint64_t)rank * (run->class->chunk_size / 8),
        .node = span_node(&run->span, rank),
        .class = run->class,
        .run = run,
    };
}

/* How a supply names it. */
static inline chunk_id chunk_supply_id(const struct chunk *chunk)
{
    return chunk->run->first_supply_id + (chunk->id - chunk->run->span.first_id);
}

/* For an id that the daemon itself put in a list, in `state`. Anything else there is damage. */
static inline bool chunk_by_id(struct store *store, chunk_id id, enum chunk_state state, struct chunk *out)
{
    struct run *run = (struct run *)span_of(&store->nodes, id);

    if (likely(run)) {
        *out = chunk_in_run(run, id - run->span.first_id);
        if (likely(out->node->state == state))
            return true;
    }
    store_note_damage(store, "a list names the wrong chunk");
    return false;
}

/* For a position from a client, which may be out of date or nonsense. */
static inline bool chunk_by_position(struct store *store, chunk_position position, struct chunk *out)
{
    struct run *run = run_at(store, position >> store->nodes.shift);

    if (unlikely(!run))
        return false;

    /* Before the first chunk this wraps, and the check of the rank catches that too. */
    uint32_t last_byte =
        (uint32_t)(((uint64_t)position << MIN_CHUNK_SHIFT) + MIN_CHUNK_SIZE - 1 - run->first_ref * 8);
    uint32_t rank = last_byte / run->class->chunk_size;

    if (unlikely(rank >= run->span.count))
        return false;
    *out = chunk_in_run(run, rank);
    return position_of(out->ref) == position;
}

static inline bool chunk_by_ref(struct store *store, item_ref ref, struct chunk *out)
{
    return chunk_by_position(store, position_of(ref), out) && out->ref == ref;
}

static inline struct item *chunk_item(const struct store *store, const struct chunk *chunk)
{
    return arena_item(&store->arena, chunk->ref);
}

/* Its header and, if that is no longer than its class's have lately been, all of its key. */
static inline __attribute__((always_inline)) void chunk_prefetch_key(const struct store *store,
                                                                     const struct chunk *chunk)
{
    const char *bytes = (const char *)chunk_item(store, chunk);
    const char *last = bytes + sizeof(struct item) + chunk->class->long_key_size - 1;

    for (; bytes < last; bytes += CACHE_LINE)
        __builtin_prefetch(bytes);
    __builtin_prefetch(last);
}

static inline __attribute__((always_inline)) void chunk_prefetch(struct store *store, chunk_position position)
{
    struct chunk chunk;

    if (chunk_by_position(store, position, &chunk)) {
        __builtin_prefetch(chunk.node, 1);
        __builtin_prefetch(chunk_item(store, &chunk));
    }
}

/* `state` is CHUNK_LEASED or a later one. */
static inline struct node_list *state_list(struct store *store, enum chunk_state state)
{
    return &store->ledger.header->lists[state - CHUNK_LEASED];
}

/* The oldest chunk of a list that holds chunks in `state`. It stays there. */
static inline bool chunk_oldest(struct store *store, const struct node_list *list, enum chunk_state state,
                                struct chunk *out)
{
    return list->count > 0 && !store_is_damaged(store) && chunk_by_id(store, list->oldest, state, out);
}

/* Chunks that will soon be free, unless they turn out to be pinned. */
static inline uint32_t class_leaving(const struct size_class *class)
{
    return class->counts[CHUNK_VICTIM] + class->counts[CHUNK_FLUSHING] + class->counts[CHUNK_SUSPECT] +
           class->counts[CHUNK_RETIRED];
}

/* Its item has been seen in the index, whatever a record from before a restart said of the chunk. */
static inline void chunk_note_live(const struct chunk *chunk)
{
    chunk->node->published = 1;
    chunk->node->reported = chunk->node->delayed = 0;
}

/* For a chunk that is in no state yet, or has left its last. A free chunk of a draining run is parked. */
static inline void chunk_enter(struct store *store, const struct chunk *chunk, enum chunk_state state)
{
    if (state == CHUNK_FREE && unlikely(chunk->run->is_draining))
        state = CHUNK_PARKED;
    chunk->node->state = state % 16;
    if (state == CHUNK_FREE || state == CHUNK_PARKED) {
        chunk->node->published = chunk->node->reported = chunk->node->delayed = 0;
        chunk->node->habit = 0;
    } else if (state == CHUNK_RETIRED) {
        chunk->node->reported = 1; /* whoever retires a chunk accounts for its item */
    }
    chunk->class->counts[state]++;
    if (state >= CHUNK_LEASED) {
        list_push(&store->nodes, state_list(store, state), chunk->id);
    } else if (state == CHUNK_FREE) {
        list_push(&store->nodes, &chunk->class->free, chunk->id);
    } else if (state == CHUNK_LINKED) {
        chunk_note_live(chunk);
        pool_of(store, chunk->class)->bytes += chunk->class->chunk_size;
        pool_of(store, chunk->class)->items++;
    }
}

/* For a linked chunk that its policy has let go of already. */
static inline void chunk_leave_linked(struct store *store, const struct chunk *chunk)
{
    chunk->class->counts[CHUNK_LINKED]--;
    pool_of(store, chunk->class)->bytes -= chunk->class->chunk_size;
    pool_of(store, chunk->class)->items--;
}

static inline void chunk_leave(struct store *store, const struct chunk *chunk)
{
    enum chunk_state state = chunk->node->state;

    if (unlikely(state >= CHUNK_STATE_COUNT || chunk->class->counts[state] == 0)) {
        store_note_damage(store, "a chunk's state was overwritten");
        return;
    }
    if (state == CHUNK_LINKED) {
        policy_remove(&chunk->class->policy, &store->bare_context, chunk->id);
        chunk_leave_linked(store, chunk);
        return;
    }
    chunk->class->counts[state]--;
    if (state >= CHUNK_LEASED)
        list_remove(&store->nodes, state_list(store, state), chunk->id);
    else if (state == CHUNK_FREE)
        list_remove(&store->nodes, &chunk->class->free, chunk->id);
}

/* To any state but CHUNK_LINKED. */
static inline void chunk_move(struct store *store, const struct chunk *chunk, enum chunk_state state)
{
    chunk_leave(store, chunk);
    chunk_enter(store, chunk, state);
}

/* Why an item leaves DRAM. Nodes store it. */
enum departure_cause {
    LEAVES_FOR_MEMORY,
    LEAVES_FOR_INDEX,
    LEAVES_AS_NEW, /* new items go straight to a tier below DRAM */
    LEAVES_WITH_HEAD,
    LEAVES_AS_ORPHAN, /* a link that no head lists */
    LEAVES_BY_REMOVAL,
    LEAVES_BY_PURGE,
    LEAVES_AS_ABANDONED, /* a lease whose client died */
};

/* An evicted item is still its key's value, so flash may keep it. */
static inline bool cause_is_eviction(enum departure_cause cause)
{
    return cause <= LEAVES_WITH_HEAD;
}

/* As chunk_enter(). */
static inline void chunk_condemn(struct store *store, const struct chunk *chunk, enum departure_cause cause)
{
    chunk_enter(store, chunk, CHUNK_VICTIM);
    chunk->node->was_promoted = chunk->node->queue != 0;
    chunk->node->cause = cause % 8;
}

static inline enum departure_cause victim_cause_of(const struct node *node)
{
    return node->cause;
}

/* Makes a victim of a chunk that no policy chose. */
static inline void chunk_make_victim(struct store *store, const struct chunk *chunk,
                                     enum departure_cause cause)
{
    chunk_leave(store, chunk);
    chunk_condemn(store, chunk, cause);
    store->has_work = true;
}

/*
 * For a linked chunk: sees to it that the reaper comes when its item expires, and passes it by if it never
 * does.
 */
static inline void chunk_note_expiry(struct store *store, const struct chunk *chunk)
{
    uint32_t expiry = item_expiry(chunk_item(store, chunk));

    chunk->node->expires = expiry != 0;
    if (expiry != 0)
        pages_note_expiry(store, page_of(store, chunk->ref), expiry);
}

/* Every linked chunk of the run, pinned or not. */
static inline void run_make_victims(struct store *store, struct run *run)
{
    for (uint32_t rank = 0; rank < run->span.count; rank++) {
        struct chunk chunk = chunk_in_run(run, rank);

        if (chunk.node->state == CHUNK_LINKED)
            chunk_make_victim(store, &chunk, LEAVES_FOR_MEMORY);
    }
}

#endif
