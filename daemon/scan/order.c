#include "daemon/scan/order.h"

#include <stdlib.h>

#include "daemon/ranking/victims.h"

/* The classes take turns in this many slices, as the ages of their items are alike. */
#define SLICES 64

static void visit_chunk(struct store *store, chunk_id id, enum chunk_state state, entry_visitor *visit,
                        void *context)
{
    struct entry entry;

    if (!chunk_by_id(store, id, state, &entry.chunk))
        return;
    entry.key = chunk_key(store, &entry.chunk);
    if (entry_locate(store, &entry))
        visit(store, &entry, context);
}

static void visit_in_order(struct store *store, chunk_id *const *orders, uint32_t class_count,
                           entry_visitor *visit, void *context)
{
    const struct node_list *victims = state_list(store, CHUNK_VICTIM);
    chunk_id id = victims->oldest;

    for (uint32_t i = 0; i < victims->count && !store_is_damaged(store);
         i++, id = node_at(&store->nodes, id)->newer)
        visit_chunk(store, id, CHUNK_VICTIM, visit, context);
    for (uint64_t slice = 0; slice < SLICES; slice++) {
        for (uint32_t number = 0; number < class_count; number++) {
            uint64_t count = store->ledger.classes[number].counts[CHUNK_LINKED];

            for (uint64_t i = count * slice / SLICES;
                 i < count * (slice + 1) / SLICES && !store_is_damaged(store); i++)
                visit_chunk(store, orders[number][i], CHUNK_LINKED, visit, context);
        }
    }
}

void order_visit(struct store *store, entry_visitor *visit, void *context)
{
    uint32_t class_count = store->arena.geometry.pool_count * MAX_CLASSES;
    chunk_id **orders = calloc(class_count, sizeof(*orders));
    uint32_t count = 0;

    while (orders && count < class_count &&
           (orders[count] = victims_in_order(store, &store->ledger.classes[count])))
        count++;
    if (orders && count == class_count)
        visit_in_order(store, orders, class_count, visit, context);
    else
        index_visit(store, 0, store->arena.geometry.bucket_count, visit, context);
    while (count > 0)
        free(orders[--count]);
    free(orders);
}
