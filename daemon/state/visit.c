#include "daemon/state/visit.h"

#define PREFETCH_DISTANCE 4

static inline __attribute__((always_inline)) void prefetch_items(const struct store *store,
                                                                 const struct bucket *bucket)
{
    for (unsigned i = 0; i < BUCKET_SLOTS; i++) {
        uint64_t word = atomic_load_explicit(&bucket->slots[i], memory_order_relaxed);

        if (word & SLOT_OCCUPIED)
            __builtin_prefetch(store->arena.base + slot_item(word) * 8);
    }
}

static bool entry_is_sound(struct store *store, const struct bucket *bucket, const struct entry *entry)
{
    const void *value;
    uint32_t size;

    if (bucket != first_bucket(&store->arena, entry->key.hash) &&
        bucket != second_bucket(&store->arena, entry->key.hash))
        store_note_damage(store, "an index entry is in the wrong bucket");
    return entry_value(store, entry, &value, &size) && !store_is_damaged(store);
}

static void visit_bucket(struct store *store, struct bucket *bucket, entry_visitor *visit, void *context)
{
    for (unsigned i = 0; i < BUCKET_SLOTS; i++) {
        struct slot_view view = {&bucket->slots[i], atomic_load(&bucket->slots[i])};
        struct entry entry;

        if (!(view.word & SLOT_OCCUPIED)) {
            if (view.word >> SLOT_STAMP_SHIFT > store->ledger.header->stamps)
                store_note_damage(store, "an empty index slot was overwritten");
        } else if (entry_read(store, view, &entry) && entry_is_sound(store, bucket, &entry)) {
            visit(store, &entry, context);
        }
    }
}

void index_visit(struct store *store, uint32_t first, uint32_t count, entry_visitor *visit, void *context)
{
    struct bucket *buckets = store->arena.buckets + first;

    for (uint32_t i = 0; i < count && !store_is_damaged(store); i++) {
        if (i + PREFETCH_DISTANCE < count)
            prefetch_items(store, &buckets[i + PREFETCH_DISTANCE]);
        visit_bucket(store, &buckets[i], visit, context);
    }
}
