#include "daemon/state/supplies.h"

#include "shm/crash_point.h"
#include "shm/supply.h"

bool supplies_chunk_at(struct store *store, const struct size_class *class, uint64_t position,
                       enum chunk_state state, struct chunk *out)
{
    chunk_id id = atomic_load_explicit(ring_entry(store, class, position), memory_order_relaxed);

    if (likely(chunk_by_ref(store, arena_chunk_ref(&store->arena, id, class->chunk_size), out) &&
               out->class == class && out->node->state == state))
        return true;
    store_note_damage(store, "a supply names the wrong chunk");
    return false;
}

void supplies_describe(struct store *store, const struct size_class *class)
{
    struct supply *supply = supply_of(store, class);

    atomic_store_explicit(&supply->ring_start, class->ring_start, memory_order_relaxed);
    atomic_store_explicit(&supply->ring_mask, class->ring_capacity - 1, memory_order_relaxed);
    atomic_store_explicit(&supply->chunk_size, class->chunk_size, memory_order_relaxed);
}

static void note_taken(struct store *store, struct size_class *class, uint32_t count)
{
    class->taken_this_second += count;
    class->intake += (uint64_t)count * class->chunk_size;
    pool_of(store, class)->intake += (uint64_t)count * class->chunk_size;
}

/* Moves the supply's entries before `end` to `state`. */
static void advance(struct store *store, struct size_class *class, uint64_t end, enum chunk_state state)
{
    struct chunk chunk;

    if (end < class->head || end > class->tail) {
        store_note_damage(store, "a supply's head was overwritten");
        return;
    }
    for (; class->head < end; class->head++) {
        if (supplies_chunk_at(store, class, class->head, CHUNK_SUPPLIED, &chunk))
            chunk_move(store, &chunk, state);
    }
}

void supplies_observe(struct store *store, struct size_class *class)
{
    uint64_t before = class->head;

    /* Sequentially consistent: a later scan sees the pin of whoever took each of these. */
    advance(store, class, atomic_load(&supply_of(store, class)->head), CHUNK_LEASED);
    note_taken(store, class, (uint32_t)(class->head - before));
}

void supplies_withdraw(struct store *store, struct size_class *class)
{
    advance(store, class, supply_withdraw(supply_of(store, class), class->tail), CHUNK_LEASED);
    crash_point("supply-withdrawn");
    advance(store, class, class->tail, CHUNK_FREE);
}

static bool take_from_supply(struct store *store, struct size_class *class, struct chunk *out)
{
    struct supply *supply = supply_of(store, class);
    struct supply_offer offer = {0};

    do {
        supplies_observe(store, class);
        offer.head = class->head;
        if (offer.head == class->tail || store_is_damaged(store))
            return false;
    } while (!supply_take(supply, &offer));
    store->has_work |= supply_wants_doorbell(supply, &offer);
    supplies_observe(store, class);
    return supplies_chunk_at(store, class, offer.head, CHUNK_LEASED, out);
}

bool supplies_take(struct store *store, struct size_class *class, struct chunk *out)
{
    if (!chunk_oldest(store, &class->free, CHUNK_FREE, out))
        return take_from_supply(store, class, out);
    chunk_move(store, out, CHUNK_LEASED);
    note_taken(store, class, 1);
    return true;
}
