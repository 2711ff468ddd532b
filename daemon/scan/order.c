#include "daemon/scan/order.h"

#include <stdlib.h>

/* The classes take turns in this many slices, as the ages of their items are alike. */
#define SLICES 64

struct place {
    chunk_id next;
    unsigned queue;
    uint32_t visited;
};

/* Returns the chunk that follows in its list. */
static chunk_id visit_chunk(struct store *store, chunk_id id, enum chunk_state state, entry_visitor *visit,
                            void *context)
{
    struct entry entry;

    if (!chunk_by_id(store, id, state, &entry.chunk))
        return 0;
    entry.key = chunk_key(store, &entry.chunk);
    if (entry_locate(store, &entry))
        visit(store, &entry, context);
    return entry.chunk.node->newer;
}

static void visit_slice(struct store *store, const struct size_class *class, struct place *place,
                        unsigned slice, entry_visitor *visit, void *context)
{
    uint32_t end = (uint32_t)((uint64_t) class->counts[CHUNK_LINKED] * (slice + 1) / SLICES);

    for (; place->visited < end && !store_is_damaged(store); place->visited++) {
        while (place->next == 0 && place->queue < POLICY_QUEUES)
            place->next = policy_queue_by_rank(&class->policy, place->queue++)->oldest;
        place->next = visit_chunk(store, place->next, CHUNK_LINKED, visit, context);
    }
}

void order_visit(struct store *store, entry_visitor *visit, void *context)
{
    uint32_t class_count = store->arena.geometry.pool_count * MAX_CLASSES;
    struct place *places = calloc(class_count, sizeof(*places));
    const struct node_list *victims = state_list(store, CHUNK_VICTIM);
    chunk_id id = victims->oldest;

    if (!places) {
        index_visit(store, 0, store->arena.geometry.bucket_count, visit, context);
        return;
    }
    for (uint32_t i = 0; i < victims->count && !store_is_damaged(store); i++)
        id = visit_chunk(store, id, CHUNK_VICTIM, visit, context);
    for (unsigned slice = 0; slice < SLICES; slice++) {
        for (uint32_t number = 0; number < class_count; number++)
            visit_slice(store, &store->ledger.classes[number], &places[number], slice, visit, context);
    }
    free(places);
}
