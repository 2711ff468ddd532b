/*
 * The floor: the least that a lookup in shared memory can cost. An unsynchronised table on huge pages, with
 * XXH3, 64-byte buckets of eight tagged slots and a key compare, behind one function call. It is no cache:
 * it holds a fixed number of keys, each set once, and nobody may read while it is written.
 */
#include "tools/hcbench/peers/peer.h"

#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

#define HUGE_PAGE_SIZE ((size_t)2 << 20)
#define BUCKET_SLOTS 8
#define KEYS_PER_BUCKET 4 /* at most, on average */

struct slot {
    uint32_t tag;
    uint32_t item; /* from 1; 0 is empty */
};

struct bucket {
    struct slot slots[BUCKET_SLOTS];
};

struct item {
    _Alignas(64) uint32_t key_size;
    uint32_t value_size;
    char bytes[PEER_KEY_SIZE + PEER_VALUE_SIZE];
};

struct table {
    void *reservation;
    size_t reserved_size;
    struct bucket *buckets;
    uint64_t bucket_mask;
    struct item *items;
    uint32_t item_count, item_capacity;
    size_t key_size; /* not a constant: a real cache's lookup cannot be compiled for one size either */
};

/* Huge pages need an aligned address, so the memory is mapped inside a larger reservation. */
static int map_memory(struct table *table, int descriptor, size_t size)
{
    int error = posix_fallocate(descriptor, 0, (off_t)size);
    if (error)
        return -error;
    char *reservation = mmap(NULL, size + HUGE_PAGE_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (reservation == MAP_FAILED)
        return -errno;
    table->reservation = reservation;
    table->reserved_size = size + HUGE_PAGE_SIZE;

    char *base = reservation + -(uintptr_t)reservation % HUGE_PAGE_SIZE;
    if (mmap(base, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, descriptor, 0) == MAP_FAILED)
        return -errno;
    /* Where the kernel refuses, it refuses hcd's arena too. */
    for (size_t offset = 0; offset < size; offset += HUGE_PAGE_SIZE)
        if (madvise(base + offset, HUGE_PAGE_SIZE, MADV_COLLAPSE) < 0 && errno == EAGAIN)
            madvise(base + offset, HUGE_PAGE_SIZE, MADV_COLLAPSE);
    table->buckets = (struct bucket *)base;
    return 0;
}

static int start(void *state, const struct peer_setup *setup)
{
    struct table *table = state;
    size_t buckets = 1;
    while (buckets * KEYS_PER_BUCKET < setup->keys)
        buckets *= 2;
    size_t size = buckets * sizeof(struct bucket) + (setup->keys + 1) * sizeof(struct item);
    size += -size % HUGE_PAGE_SIZE;

    int descriptor = memfd_create("hcbench-floor", MFD_CLOEXEC);
    int error = descriptor < 0 ? -errno : map_memory(table, descriptor, size);
    if (descriptor >= 0)
        close(descriptor);
    if (error)
        return complain(error, "cannot get shared memory for the floor: %s", strerror(-error));

    table->bucket_mask = buckets - 1;
    table->items = (struct item *)(table->buckets + buckets);
    table->item_capacity = (uint32_t)setup->keys;
    table->key_size = PEER_KEY_SIZE;
    return 0;
}

static void stop(void *state)
{
    struct table *table = state;
    if (table->reservation)
        munmap(table->reservation, table->reserved_size);
}

/* A full bucket overflows into the next. The table is at most half full, so an empty slot always comes. */
__attribute__((noinline)) static const struct item *find(const struct table *table, const void *key,
                                                         size_t key_size)
{
    uint64_t hash = XXH3_64bits(key, key_size);
    uint32_t tag = (uint32_t)(hash >> 32);
    for (;; hash++) {
        const struct slot *slots = table->buckets[hash & table->bucket_mask].slots;
        for (const struct slot *slot = slots; slot < slots + BUCKET_SLOTS; slot++) {
            const struct item *item = &table->items[slot->item];
            if (slot->tag == tag && item->key_size == key_size && memcmp(item->bytes, key, key_size) == 0)
                return item;
        }
        if (slots[BUCKET_SLOTS - 1].item == 0)
            return NULL;
    }
}

static ssize_t get(void *state, const struct peer_key *keys, size_t count)
{
    const struct table *table = state;
    ssize_t found = 0;
    for (const struct peer_key *key = keys; key < keys + count; key++) {
        const struct item *item = find(table, key, table->key_size);
        found += item && peer_value_fits(key, item->bytes + item->key_size, item->value_size);
    }
    return found;
}

static void index_item(struct table *table, uint64_t hash, uint32_t item)
{
    for (uint64_t bucket = hash;; bucket++) {
        struct slot *slots = table->buckets[bucket & table->bucket_mask].slots;
        for (struct slot *slot = slots; slot < slots + BUCKET_SLOTS; slot++) {
            if (slot->item == 0) {
                *slot = (struct slot){.tag = (uint32_t)(hash >> 32), .item = item};
                return;
            }
        }
    }
}

static int set(void *state, const struct peer_key *keys, size_t count)
{
    struct table *table = state;
    if (count > table->item_capacity - table->item_count)
        return complain(-ENOSPC, "the floor's table is full");
    for (const struct peer_key *key = keys; key < keys + count; key++) {
        struct item *item = &table->items[++table->item_count];
        item->key_size = sizeof *key;
        item->value_size = PEER_VALUE_SIZE;
        peer_value_label(key, mempcpy(item->bytes, key, sizeof *key));
        index_item(table, XXH3_64bits(key, sizeof *key), table->item_count);
    }
    return 0;
}

const struct peer floor_peer = {
    .name = "floor",
    .state_size = sizeof(struct table),
    .start = start,
    .stop = stop,
    .get = get,
    .set = set,
};
