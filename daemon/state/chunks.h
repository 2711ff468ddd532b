/*
 * Finding chunks, and moving them between states. Nothing here believes an id, a position or a node
 * unchecked.
 */
#ifndef DAEMON_STATE_CHUNKS_H
#define DAEMON_STATE_CHUNKS_H

#include "daemon/state/store.h"

struct chunk {
    chunk_id id;
    item_ref ref;
    struct node *node;
    struct size_class *class;
    struct slab *slab;
};

/* NULL unless the number is that of a slab. */
static inline struct slab *slab_by_number(struct store *store, uint64_t number)
{
    uint64_t index = number - store->arena.geometry.first_slab;

    return likely(index < store->arena.geometry.slab_count) ? &store->ledger.slabs[index] : NULL;
}

static inline uint32_t slab_number(const struct store *store, const struct slab *slab)
{
    return (uint32_t)(slab - store->ledger.slabs) + store->arena.geometry.first_slab;
}

/* NULL for a free slab, and for NULL. */
static inline struct size_class *slab_class(struct store *store, const struct slab *slab)
{
    uint16_t number = slab ? atomic_load_explicit(&slab->class_number, memory_order_relaxed) : NO_CLASS;

    return likely(number != NO_CLASS) ? &store->ledger.classes[number] : NULL;
}

/* The slab has a class, with more than `rank` chunks in a slab. */
static inline struct chunk chunk_in_slab(struct store *store, struct slab *slab, uint32_t rank)
{
    struct size_class *class = slab_class(store, slab);
    uint64_t number = slab_number(store, slab);
    unsigned shift = store->arena.geometry.slab_shift;

    return (struct chunk){
        .id = (chunk_id)(number << (shift - MIN_CHUNK_SHIFT) | rank),
        .ref = ((number << shift) + (uint64_t)rank * class->chunk_size) / 8,
        .node = (struct node *)(store->arena.base + ((number + 1) << shift)) - 1 - rank,
        .class = class,
        .slab = slab,
    };
}

/* For an id that the daemon itself put in a list or a supply, in `state`. Anything else there is damage. */
static inline bool chunk_by_id(struct store *store, chunk_id id, enum chunk_state state, struct chunk *out)
{
    unsigned rank_bits = arena_rank_bits(&store->arena);
    uint32_t rank = id & ((1u << rank_bits) - 1);
    struct slab *slab = slab_by_number(store, id >> rank_bits);
    const struct size_class *class = slab_class(store, slab);

    if (likely(class && rank < class->chunks_per_slab)) {
        *out = chunk_in_slab(store, slab, rank);
        if (likely(out->node->state == state))
            return true;
    }
    store_note_damage(store, "a list or a supply names the wrong chunk");
    return false;
}

/* For a position from a client, which may be out of date or nonsense. */
static inline bool chunk_by_position(struct store *store, chunk_position position, struct chunk *out)
{
    uint64_t last_byte = ((uint64_t)position << MIN_CHUNK_SHIFT) + MIN_CHUNK_SIZE - 1;
    struct slab *slab = slab_by_number(store, last_byte >> store->arena.geometry.slab_shift);
    const struct size_class *class = slab_class(store, slab);

    if (unlikely(!class))
        return false;

    uint32_t rank = (uint32_t)(last_byte & (arena_slab_size(&store->arena) - 1)) / class->chunk_size;

    if (unlikely(rank >= class->chunks_per_slab))
        return false;
    *out = chunk_in_slab(store, slab, rank);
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
static inline void chunk_prefetch_key(const struct store *store, const struct chunk *chunk)
{
    const char *bytes = (const char *)chunk_item(store, chunk);
    const char *last = bytes + sizeof(struct item) + chunk->class->long_key_size - 1;

    for (; bytes < last; bytes += CACHE_LINE)
        __builtin_prefetch(bytes);
    __builtin_prefetch(last);
}

static inline void chunk_prefetch(struct store *store, chunk_position position)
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

/* For a chunk that is in no state yet, or has left its last. A free chunk of a draining slab is parked. */
static inline void chunk_enter(struct store *store, const struct chunk *chunk, enum chunk_state state)
{
    if (state == CHUNK_FREE && unlikely(chunk->slab->draining))
        state = CHUNK_PARKED;
    chunk->node->state = state % 16;
    if (state == CHUNK_FREE || state == CHUNK_PARKED)
        chunk->node->published = chunk->node->reported = chunk->node->delayed = chunk->node->fresh = 0;
    else if (state == CHUNK_RETIRED) /* whoever retires a chunk accounts for its item */
        chunk->node->reported = 1;
    chunk->class->counts[state]++;
    if (state >= CHUNK_LEASED) {
        list_push(&store->nodes, state_list(store, state), chunk->id);
    } else if (state == CHUNK_FREE) {
        list_push(&store->nodes, &chunk->class->free, chunk->id);
    } else if (state == CHUNK_PARKED) {
        chunk->slab->parked++;
    } else if (state == CHUNK_LINKED) {
        chunk_note_live(chunk);
        chunk->slab->linked++;
        pool_of(store, chunk->class)->items++;
    }
}

/* For a linked chunk that its policy has let go of already. */
static inline void chunk_leave_linked(struct store *store, const struct chunk *chunk)
{
    chunk->class->counts[CHUNK_LINKED]--;
    chunk->slab->linked--;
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
    else if (state == CHUNK_PARKED)
        chunk->slab->parked--;
}

/* To any state but CHUNK_LINKED. */
static inline void chunk_move(struct store *store, const struct chunk *chunk, enum chunk_state state)
{
    chunk_leave(store, chunk);
    chunk_enter(store, chunk, state);
}

/* Why an item leaves DRAM. Nodes store the first five. */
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

/* As chunk_enter(). The policy has no more use for the node's count of uses, so that holds the cause. */
static inline void chunk_condemn(struct store *store, const struct chunk *chunk, enum departure_cause cause)
{
    chunk_enter(store, chunk, CHUNK_VICTIM);
    chunk->node->uses = cause % 16;
}

static inline enum departure_cause victim_cause_of(const struct node *node)
{
    return node->uses;
}

/* Makes a victim of a chunk that no policy chose. */
static inline void chunk_make_victim(struct store *store, const struct chunk *chunk,
                                     enum departure_cause cause)
{
    chunk_leave(store, chunk);
    chunk_condemn(store, chunk, cause);
    store->has_work = true;
}

#endif
