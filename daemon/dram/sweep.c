#include "daemon/dram/sweep.h"

#include "daemon/flash/flash.h"

#define BACKGROUND_BUCKETS 512 /* ten times a second, which costs about a thousandth of a core */
#define DEBT_BUCKETS 1024
#define PREFETCH_DISTANCE 4

static void prefetch_items(const struct cache *cache, const struct bucket *bucket)
{
    for (unsigned i = 0; i < BUCKET_SLOTS; i++) {
        uint64_t word = atomic_load_explicit(&bucket->slots[i], memory_order_relaxed);

        if (word & SLOT_OCCUPIED)
            __builtin_prefetch(cache->arena.base + slot_item(word) * 8);
    }
}

static bool entry_is_sound(struct cache *cache, const struct bucket *bucket, const struct entry *entry)
{
    const void *value;
    uint32_t size;

    if (bucket != first_bucket(&cache->arena, entry->key.hash) &&
        bucket != second_bucket(&cache->arena, entry->key.hash))
        cache_note_damage(cache, "an index entry is in the wrong bucket");
    return entry_value(cache, entry, &value, &size) && !cache_is_damaged(cache);
}

static void visit_bucket(struct cache *cache, struct bucket *bucket, entry_visitor *visit, void *context)
{
    for (unsigned i = 0; i < BUCKET_SLOTS; i++) {
        struct slot_view view = {&bucket->slots[i], atomic_load(&bucket->slots[i])};
        struct entry entry;

        if (!(view.word & SLOT_OCCUPIED)) {
            if (view.word >> SLOT_STAMP_SHIFT > cache->ledger.header->stamps)
                cache_note_damage(cache, "an empty index slot was overwritten");
        } else if (entry_read(cache, view, &entry) && entry_is_sound(cache, bucket, &entry)) {
            visit(cache, &entry, context);
        }
    }
}

void sweep_visit(struct cache *cache, uint32_t first, uint32_t count, entry_visitor *visit, void *context)
{
    struct bucket *buckets = cache->arena.buckets + first;

    for (uint32_t i = 0; i < count && !cache_is_damaged(cache); i++) {
        if (i + PREFETCH_DISTANCE < count)
            prefetch_items(cache, &buckets[i + PREFETCH_DISTANCE]);
        visit_bucket(cache, &buckets[i], visit, context);
    }
}

static void tidy(struct cache *cache, struct entry *entry, void *context)
{
    bool owed = cache->ledger.header->sweep_debt > 0;

    (void)context;
    if (entry->chunk.node->state != CHUNK_LINKED || !entry_is_live(cache, entry)) {
        entry_settle_keyed(cache, entry);
        cache->has_work = true;
    } else if (owed && !(entry->view.word & SLOT_CLEAN)) {
        flash_invalidate(cache, entry->key.hash);
    }
}

static void sweep(struct cache *cache, uint32_t count)
{
    struct ledger *ledger = cache->ledger.header;
    uint32_t left = cache->arena.geometry.bucket_count - ledger->sweep_cursor;

    count = count < left ? count : left;
    sweep_visit(cache, ledger->sweep_cursor, count, tidy, NULL);
    ledger->sweep_cursor = count == left ? 0 : ledger->sweep_cursor + count;
    ledger->sweep_debt -= count < ledger->sweep_debt ? count : ledger->sweep_debt;
}

void sweep_in_background(struct cache *cache)
{
    sweep(cache, BACKGROUND_BUCKETS);
}

void sweep_everything_soon(struct cache *cache)
{
    cache->ledger.header->sweep_debt = cache->arena.geometry.bucket_count;
    cache->has_work = true;
}

void sweep_pay_debt(struct cache *cache)
{
    if (cache->ledger.header->sweep_debt == 0)
        return;
    sweep(cache, DEBT_BUCKETS);
    cache->has_work = true;
}
