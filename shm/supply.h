/*
 * Taking chunks from a size class's supply. All writers share it, so an idle one strands nothing and a new
 * one needs no word with the daemon.
 *
 * A writer peeks at the next chunk, pins it, and only then takes it. So from the moment that the daemon can
 * see a chunk gone, it can also see the pin.
 */
#ifndef SHM_SUPPLY_H
#define SHM_SUPPLY_H

#include "shm/arena.h"

struct supply_offer {
    uint64_t head;
    item_ref ref;
    /* For prefetching, and unchecked: the chunk that was offered before it, and one that will be soon. */
    item_ref previous;
    item_ref next;
};

/* False if the supply is empty, or what it offers does not lie in the slabs or hold `size` bytes. */
static inline bool supply_peek(const struct arena *arena, const struct supply *supply, size_t size,
                               struct supply_offer *out)
{
    uint64_t head = atomic_load_explicit(&supply->head, memory_order_acquire);

    /* Acquire: pairs with supply_offer_chunks(). If the take succeeds, what is read below had not changed. */
    if (head >= atomic_load_explicit(&supply->tail, memory_order_acquire))
        return false;

    uint64_t start = atomic_load_explicit(&supply->ring_start, memory_order_relaxed);
    uint64_t mask = atomic_load_explicit(&supply->ring_mask, memory_order_relaxed);
    uint32_t chunk_size = atomic_load_explicit(&supply->chunk_size, memory_order_relaxed);

    if (start + mask >= arena->geometry.ring_entries || chunk_size < size)
        return false;

    const _Atomic chunk_id *ring = arena->rings + start;

    out->head = head;
    out->ref =
        arena_chunk_ref(arena, atomic_load_explicit(&ring[head & mask], memory_order_relaxed), chunk_size);
    out->previous = arena_chunk_ref(
        arena, atomic_load_explicit(&ring[(head - 1) & mask], memory_order_relaxed), chunk_size);
    out->next = arena_chunk_ref(arena, atomic_load_explicit(&ring[(head + 2) & mask], memory_order_relaxed),
                                chunk_size);
    return arena_holds(arena, out->ref) && arena_holds_bytes(arena, out->ref, size);
}

/* Sequentially consistent, and so a release of the caller's pin. */
static inline bool supply_take(struct supply *supply, const struct supply_offer *offer)
{
    uint64_t head = offer->head;

    return atomic_compare_exchange_strong(&supply->head, &head, head + 1);
}

static inline bool supply_wants_doorbell(const struct supply *supply, const struct supply_offer *taken)
{
    return taken->head == atomic_load_explicit(&supply->low_water, memory_order_relaxed);
}

/* Daemon: offers the entries that it has written up to `tail`. */
static inline void supply_offer_chunks(struct supply *supply, uint64_t tail, uint64_t low_water)
{
    atomic_store_explicit(&supply->low_water, low_water, memory_order_relaxed);
    atomic_store_explicit(&supply->tail, tail, memory_order_release);
}

/* Daemon: empties the supply. The entries from the result up to `tail` are its own again. */
static inline uint64_t supply_withdraw(struct supply *supply, uint64_t tail)
{
    return atomic_exchange(&supply->head, tail);
}

#endif
