/* Changing what a store holds. Entries leave the table under their shard's lock and retired after it. */
#include "client/objects/store/store.h"

#include <sys/mman.h>

#include "client/objects/store/holds.h"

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

static struct shard *lock_shard(struct store *store, uint64_t hash)
{
    struct shard *shard = &store->shards[shard_number(store, hash)];

    pthread_mutex_lock(&shard->lock);
    return shard;
}

static size_t size_of(const struct store *store, uint32_t number)
{
    return atomic_load_explicit(&store->records[number].size, memory_order_relaxed);
}

static bool is_expired(const struct store *store, uint32_t number)
{
    uint32_t expiry = store->entries[number].expiry;

    return expiry != 0 && has_expired(expiry, clock_ticks(0));
}

static void join_queue(struct store *store, struct shard *shard, uint32_t number)
{
    struct object_record *records = store->records;

    if (shard->count++ == 0)
        shard->oldest = records[number].older = number;
    records[number].newer = shard->oldest;
    records[number].older = records[shard->oldest].older;
    records[records[number].older].newer = number;
    records[shard->oldest].older = number;
    atomic_fetch_add(&store->count, 1);
    atomic_fetch_add(&store->bytes, size_of(store, number));
}

static void leave_queue(struct store *store, struct shard *shard, uint32_t number)
{
    struct object_record *record = &store->records[number];

    store->records[record->older].newer = record->newer;
    store->records[record->newer].older = record->older;
    if (shard->oldest == number)
        shard->oldest = shard->count > 1 ? record->newer : 0;
    shard->count--;
    record->older = record->newer = 0;
    atomic_fetch_sub(&store->count, 1);
    atomic_fetch_sub(&store->bytes, size_of(store, number));
}

static void take_out_entry(struct store *store, struct shard *shard, uint32_t number)
{
    uint64_t hash = store->records[number].hash;

    table_remove(table_of(store, hash), hash, table_slot_of(table_of(store, hash), hash, number));
    leave_queue(store, shard, number);
}

/* `gone` is an entry that has left the table, or 0. */
static void unlock_and_retire(struct store *store, struct shard *shard, uint32_t gone)
{
    pthread_mutex_unlock(&shard->lock);
    if (gone)
        holds_retire(store, gone);
}

/* 0 if the key has no entry. */
static uint32_t find_locked(const struct store *store, const struct key *key)
{
    struct table_search search = table_search(table_of(store, key->hash), key->hash);

    for (table_slot *slot = table_next(&search); slot; slot = table_next(&search)) {
        uint32_t number = atomic_load_explicit(slot, memory_order_relaxed);

        if (object_has_key(&store->entries[number], key))
            return number;
    }
    return 0;
}

static bool is_over_limit(const struct store *store)
{
    return atomic_load(&store->count) > store->options.max_entries ||
           atomic_load(&store->bytes) > store->options.max_bytes;
}

static uint32_t evict_oldest(struct store *store, struct shard *shard)
{
    uint32_t victim = shard->oldest;

    atomic_fetch_add(is_expired(store, victim) ? &store->expirations : &store->evictions, 1);
    take_out_entry(store, shard, victim);
    return victim;
}

/* One turn of one shard. Returns the entry that it gave up, if any. */
static uint32_t judge_oldest(struct store *store, struct shard *shard, uint32_t spared, bool has_patience)
{
    uint32_t oldest = shard->oldest;

    if (!oldest || !is_over_limit(store))
        return 0;

    bool was_hit = atomic_exchange_explicit(&store->entries[oldest].was_hit, false, memory_order_relaxed);

    if (!((was_hit && has_patience) || oldest == spared) || is_expired(store, oldest))
        return evict_oldest(store, shard);
    shard->oldest = store->records[oldest].newer;
    return 0;
}

/*
 * Evicts until the store is within its limits. Readers could set `was_hit` as fast as this clears it, so
 * after two laps without a victim it ignores hits, and after four it no longer spares the entry `spared`.
 */
static void enforce_limits(struct store *store, uint32_t spared)
{
    size_t lap = atomic_load(&store->count) + store->shard_count;

    for (size_t turns = 0; is_over_limit(store); turns++) {
        struct shard *shard =
            &store->shards[atomic_fetch_add(&store->next_victim_shard, 1) % store->shard_count];

        pthread_mutex_lock(&shard->lock);

        uint32_t victim = judge_oldest(store, shard, turns < 4 * lap ? spared : 0, turns < 2 * lap);

        unlock_and_retire(store, shard, victim);
        if (victim)
            turns = 0;
    }
}

/* Returns the entry that had to go for it, if any. */
static uint32_t put_in_entry(struct store *store, struct shard *shard, uint32_t number, uint32_t old)
{
    uint64_t hash = store->records[number].hash;
    struct table table = table_of(store, hash);

    if (old) {
        /* Sequentially consistent, as in table_remove(). A reader finds one entry or the other. */
        atomic_store(table_slot_of(table, hash, old), number);
        leave_queue(store, shard, old);
    } else {
        if (shard->count == table.size * TABLE_WAYS)
            old = evict_oldest(store, shard);
        table_add(table, hash, number);
    }
    join_queue(store, shard, number);
    return old;
}

int store_insert(struct store *store, uint32_t number, const struct key *key, bool only_if_absent,
                 hc_object **out)
{
    struct shard *shard = lock_shard(store, key->hash);
    uint32_t old = find_locked(store, key);

    if (old && only_if_absent && !is_expired(store, old)) {
        pthread_mutex_unlock(&shard->lock);
        return -EEXIST;
    }
    if (out)
        *out = hc_object_ref(&store->records[number].handle);
    unlock_and_retire(store, shard, put_in_entry(store, shard, number, old));
    enforce_limits(store, number);
    return 0;
}

hc_object *store_find_counted(struct store *store, const struct key *key)
{
    struct shard *shard = lock_shard(store, key->hash);
    uint32_t number = find_locked(store, key);
    hc_object *handle = number ? hc_object_ref(&store->records[number].handle) : NULL;

    pthread_mutex_unlock(&shard->lock);
    return handle;
}

void store_remove(struct store *store, const struct key *key)
{
    struct shard *shard = lock_shard(store, key->hash);
    uint32_t number = find_locked(store, key);

    if (number)
        take_out_entry(store, shard, number);
    unlock_and_retire(store, shard, number);
}

bool store_remove_entry(struct store *store, uint32_t number)
{
    struct shard *shard = lock_shard(store, store->records[number].hash);
    bool is_cached = store->records[number].newer != 0;

    if (is_cached)
        take_out_entry(store, shard, number);
    unlock_and_retire(store, shard, is_cached ? number : 0);
    return is_cached;
}

void store_resize(struct store *store, uint32_t number, size_t size)
{
    struct object_record *record = &store->records[number];
    struct shard *shard = lock_shard(store, record->hash);
    bool is_evicted = record->newer && size > store->options.max_bytes;

    if (is_evicted) {
        take_out_entry(store, shard, number);
        atomic_fetch_add(&store->evictions, 1);
    } else if (record->newer) {
        atomic_fetch_add(&store->bytes, size - size_of(store, number));
    }
    atomic_store_explicit(&record->size, size, memory_order_relaxed);
    unlock_and_retire(store, shard, is_evicted ? number : 0);
    enforce_limits(store, number);
}

/* Returns them as a list. */
static uint32_t take_out_expired(struct store *store, struct shard *shard, uint32_t now)
{
    uint32_t number = shard->oldest;
    uint32_t list = 0;

    for (uint32_t left = shard->count; left > 0; left--) {
        uint32_t newer = store->records[number].newer;

        if (has_expired(store->entries[number].expiry, now)) {
            take_out_entry(store, shard, number);
            atomic_store_explicit(&store->records[number].next, list, memory_order_relaxed);
            list = number;
        }
        number = newer;
    }
    return list;
}

size_t store_reap(struct store *store)
{
    size_t count = 0;

    for (uint32_t i = 0; i < store->shard_count; i++) {
        pthread_mutex_lock(&store->shards[i].lock);

        uint32_t list = take_out_expired(store, &store->shards[i], clock_ticks(0));

        pthread_mutex_unlock(&store->shards[i].lock);
        for (; list; count++) {
            uint32_t number = list;

            list = atomic_load_explicit(&store->records[number].next, memory_order_relaxed);
            holds_retire(store, number);
        }
    }
    atomic_fetch_add(&store->expirations, count);
    return count;
}
