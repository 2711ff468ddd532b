#include "daemon/state/supplies.h"

#include "shm/crash_point.h"
#include "shm/supply.h"

#define NODES_AHEAD 8

static chunk_id ring_id(struct store *store, const struct size_class *class, uint64_t position)
{
    return atomic_load_explicit(ring_entry(store, class, position), memory_order_relaxed);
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
        if (end - class->head > NODES_AHEAD)
            __builtin_prefetch(node_at(&store->nodes, ring_id(store, class, class->head + NODES_AHEAD)), 1);
        if (chunk_by_id(store, ring_id(store, class, class->head), CHUNK_SUPPLIED, &chunk))
            chunk_move(store, &chunk, state);
    }
}

void supplies_observe(struct store *store, struct size_class *class)
{
    uint64_t before = class->head;

    /* Sequentially consistent: a later scan sees the pin of whoever took each of these. */
    advance(store, class, atomic_load(&supply_of(store, class)->head), CHUNK_LEASED);
    class->taken_this_second += (uint32_t)(class->head - before);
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
    return chunk_by_id(store, ring_id(store, class, offer.head), CHUNK_LEASED, out);
}

bool supplies_take(struct store *store, struct size_class *class, struct chunk *out)
{
    if (!chunk_oldest(store, &class->free, CHUNK_FREE, out))
        return take_from_supply(store, class, out);
    chunk_move(store, out, CHUNK_LEASED);
    class->taken_this_second++;
    return true;
}
