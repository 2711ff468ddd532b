/* A store's memory, and its entries' beginnings and ends. */
#include <stdlib.h>
#include <sys/mman.h>

#include "client/objects/holds.h"

/* Entries that have left the cache and are still held need numbers too. Unused ones take no memory. */
#define SPARE_ENTRIES (1u << 16)
#define LEAST_SIZE_FOR_HUGE_PAGES (16u << 20)

/* Half empty on average, with a margin for the chance that shards differ. */
static uint32_t table_size_for(const hc_objects_options *options)
{
    return (uint32_t)(2 * options->max_entries / options->shards / TABLE_WAYS + 4);
}

static void initialise_locks(struct store *store)
{
    pthread_mutex_init(&store->debt_lock, NULL);
    for (uint32_t i = 0; i < store->shard_count; i++) {
        pthread_mutex_init(&store->shards[i].lock, NULL);
        pthread_cond_init(&store->shards[i].decoded, NULL);
    }
}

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

int store_create(const hc_objects_options *options, struct store **out)
{
    size_t numbers = 2 * options->max_entries + SPARE_ENTRIES + 1;
    size_t buckets = options->shards * table_size_for(options);
    size_t size = sizeof(struct store) + options->shards * sizeof(struct shard) +
                  buckets * sizeof(struct table_bucket) +
                  numbers * (sizeof(struct object_entry) + sizeof(struct object_record));
    struct store *store = map_wiped_on_fork(size, options->max_entries >= LEAST_SIZE_FOR_HUGE_PAGES /
                                                                              sizeof(struct object_entry));

    if (!store)
        return -ENOMEM;
    store->mapped_size = size;
    store->options = *options;
    store->shard_count = (uint32_t)options->shards;
    store->table_size = table_size_for(options);
    store->capacity = (uint32_t)numbers - 1;
    store->buckets = (void *)(store->shards + options->shards);
    store->entries = (void *)(store->buckets + buckets);
    store->records = (void *)(store->entries + numbers);
    initialise_locks(store);
    holds_initialise(store);
    *out = store;
    return 0;
}

/* Destructors may use the cache, so entries leave in the usual way, until none is left. */
int store_destroy(struct store *store)
{
    if (holds_any(store))
        return -EBUSY;
    while (atomic_load(&store->count) > 0) {
        for (uint32_t i = 0; i < store->shard_count; i++) {
            while (store->shards[i].oldest)
                store_remove_entry(store, store->shards[i].oldest);
        }
    }
    munmap(store, store->mapped_size);
    return 0;
}

/* The count of changes keeps a thread that was held up from swapping in a successor that is out of date. */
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

int store_prepare(struct store *store, const struct key *key, void *object, size_t size, uint32_t *out)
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

void store_discard(struct store *store, uint32_t number)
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

void store_destroy_entry(struct store *store, uint32_t number)
{
    void *object = store->entries[number].object;

    store_discard(store, number);
    if (store->options.destroy)
        store->options.destroy(store->options.context, object);
    else
        free(object);
}
