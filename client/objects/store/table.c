#include "client/objects/store/table.h"

/* There is one writer, so this needs no locked instruction. */
static void add_to(_Atomic uint64_t *word, uint64_t amount)
{
    atomic_store_explicit(word, atomic_load_explicit(word, memory_order_relaxed) + amount,
                          memory_order_release);
}

void table_add(struct table table, uint64_t hash, uint32_t number)
{
    for (uint32_t index = table_home(table, hash);; index = table_after(table, index)) {
        struct table_bucket *bucket = &table.buckets[index];
        unsigned empty = table_matches(bucket, 0);

        if (empty) {
            unsigned way = (unsigned)__builtin_ctz(empty);

            /* Release: a reader that finds the number finds its entry filled. */
            atomic_store_explicit(&bucket->slots[way], number, memory_order_release);
            add_to(&bucket->tags[way / 8], (uint64_t)table_tag(hash) << way % 8 * 8);
            return;
        }
        add_to(&bucket->tags[1], TABLE_PASSED);
    }
}

table_slot *table_slot_of(struct table table, uint64_t hash, uint32_t number)
{
    struct table_search search = table_search(table, hash);
    table_slot *slot = table_next(&search);

    while (slot && atomic_load_explicit(slot, memory_order_relaxed) != number)
        slot = table_next(&search);
    return slot;
}

void table_remove(struct table table, uint64_t hash, table_slot *slot)
{
    uint32_t last = (uint32_t)((size_t)((char *)slot - (char *)table.buckets) / sizeof(struct table_bucket));
    struct table_bucket *bucket = &table.buckets[last];
    unsigned way = (unsigned)(slot - bucket->slots);

    /* Sequentially consistent: either the scan of the pins that follows sees a reader's, or it sees this. */
    atomic_store(slot, 0);
    add_to(&bucket->tags[way / 8], -((uint64_t)table_tag(hash) << way % 8 * 8));
    for (uint32_t index = table_home(table, hash); index != last; index = table_after(table, index))
        add_to(&table.buckets[index].tags[1], -TABLE_PASSED);
}
