#include "client/objects/store/entries.h"

#include <stdlib.h>
#include <sys/mman.h>

void *map_wiped_on_fork(size_t size, bool huge)
{
    void *memory =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (memory == MAP_FAILED)
        return NULL;
    if (madvise(memory, size, MADV_WIPEONFORK) < 0) {
        munmap(memory, size);
        return NULL;
    }
    madvise(memory, size, huge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
    return memory;
}

/*
 * The list's word counts its changes. Otherwise a thread that was held up could find the same first entry
 * again, and swap in a successor that is out of date (the ABA problem).
 */
static uint64_t free_list_with(uint64_t list, uint32_t first)
{
    return ((list >> 32) + 1) << 32 | first;
}

/* 0 if there is none. */
static uint32_t take_number(struct store *store)
{
    uint64_t list = atomic_load(&store->free_list);

    while ((uint32_t)list != 0) {
        uint32_t next = atomic_load_explicit(&store->records[(uint32_t)list].next, memory_order_relaxed);

        if (atomic_compare_exchange_weak(&store->free_list, &list, free_list_with(list, next)))
            return (uint32_t)list;
    }

    uint32_t used = atomic_load(&store->numbers_used);

    while (used < store->capacity && !atomic_compare_exchange_weak(&store->numbers_used, &used, used + 1)) {
    }
    return used < store->capacity ? used + 1 : 0;
}

int entries_prepare(struct store *store, const struct key *key, void *object, size_t size, uint32_t *out)
{
    char *long_key = key->size > INLINE_KEY_SIZE ? malloc(key->size) : NULL;
    uint32_t number = long_key || key->size <= INLINE_KEY_SIZE ? take_number(store) : 0;
    struct object_entry *entry = &store->entries[number];
    struct object_record *record = &store->records[number];

    if (number == 0) {
        free(long_key);
        return -ENOMEM;
    }
    *entry = (struct object_entry){.object = object, .key_size = (uint8_t)key->size, .long_key = long_key};
    memcpy(long_key ? long_key : entry->key, key->data, key->size);
    record->handle.store = store;
    record->hash = key->hash;
    atomic_store_explicit(&record->handle.entry, entry, memory_order_relaxed);
    atomic_store_explicit(&record->handle.status, HOLD_COUNTED | 1, memory_order_relaxed);
    atomic_store_explicit(&record->size, size, memory_order_relaxed);
    *out = number;
    return 0;
}

void entries_discard(struct store *store, uint32_t number)
{
    struct object_record *record = &store->records[number];
    uint64_t list = atomic_load(&store->free_list);

    if (store->entries[number].key_size > INLINE_KEY_SIZE)
        free(store->entries[number].long_key);
    atomic_store_explicit(&record->handle.status, HOLD_COUNTED, memory_order_relaxed);
    do
        atomic_store_explicit(&record->next, (uint32_t)list, memory_order_relaxed);
    while (!atomic_compare_exchange_weak(&store->free_list, &list, free_list_with(list, number)));
}

void entries_destroy(struct store *store, uint32_t number)
{
    void *object = store->entries[number].object;

    entries_discard(store, number);
    if (store->options.destroy)
        store->options.destroy(store->options.context, object);
    else
        free(object);
}
