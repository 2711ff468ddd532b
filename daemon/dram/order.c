#include "daemon/dram/order.h"

#include <stdlib.h>

#include "daemon/dram/sweep.h"

/* The classes take turns in this many slices, as the ages of their items are alike. */
#define SLICES 64

struct place {
    chunk_id next;
    unsigned queue;
    uint32_t visited;
};

/* Returns the chunk that follows in its list. */
static chunk_id visit_chunk(struct cache *cache, chunk_id id, enum chunk_state state, entry_visitor *visit,
                            void *context)
{
    struct entry entry;

    if (!chunk_by_id(cache, id, state, &entry.chunk))
        return 0;
    entry.key = chunk_key(cache, &entry.chunk);
    if (entry_locate(cache, &entry))
        visit(cache, &entry, context);
    return entry.chunk.node->newer;
}

static void visit_slice(struct cache *cache, const struct size_class *class, struct place *place,
                        unsigned slice, entry_visitor *visit, void *context)
{
    uint32_t end = (uint32_t)((uint64_t) class->counts[CHUNK_LINKED] * (slice + 1) / SLICES);

    for (; place->visited < end && !cache_is_damaged(cache); place->visited++) {
        while (place->next == 0 && place->queue < POLICY_QUEUES)
            place->next = policy_queue_by_rank(&class->policy, place->queue++)->oldest;
        place->next = visit_chunk(cache, place->next, CHUNK_LINKED, visit, context);
    }
}

void order_visit(struct cache *cache, entry_visitor *visit, void *context)
{
    uint32_t class_count = cache->arena.geometry.pool_count * MAX_CLASSES;
    struct place *places = calloc(class_count, sizeof(*places));
    const struct node_list *victims = state_list(cache, CHUNK_VICTIM);
    chunk_id id = victims->oldest;

    if (!places) {
        sweep_visit(cache, 0, cache->arena.geometry.bucket_count, visit, context);
        return;
    }
    for (uint32_t i = 0; i < victims->count && !cache_is_damaged(cache); i++)
        id = visit_chunk(cache, id, CHUNK_VICTIM, visit, context);
    for (unsigned slice = 0; slice < SLICES; slice++) {
        for (uint32_t number = 0; number < class_count; number++)
            visit_slice(cache, &cache->ledger.classes[number], &places[number], slice, visit, context);
    }
    free(places);
}
