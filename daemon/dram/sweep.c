#include "daemon/dram/sweep.h"

#include "daemon/events/events.h"

#define STEP_BUCKETS 128
/* Ten times a second, up to whichever comes first. That costs about a thousandth of a core. */
#define BACKGROUND_ENTRIES 512
#define BACKGROUND_BUCKETS 1024
#define SAMPLE_ENTRIES 2048 /* from which it decides whether to hurry */
#define HURRY_ONE_IN 100    /* it hurries while this share of the bytes that it meets has expired */
#define SLICE_NANOSECONDS NANOSECONDS_PER_MILLISECOND
#define REST_MS 4 /* between slices, so that it takes a fifth of the daemon's time at most */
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
    bool live = entry_is_live(cache, entry);
    struct reaper *reaper = context;

    reaper->entries++;
    reaper->bytes += entry->chunk.class->chunk_size;
    if (!live && !(entry->view.word & SLOT_REMOVED))
        reaper->expired_bytes += entry->chunk.class->chunk_size;
    if (owed && (entry->view.word & SLOT_CLEAN) && tiers_are_exclusive(cache))
        flash_invalidate(cache, entry->key.hash);
    if (entry->chunk.node->state != CHUNK_LINKED || !live) {
        entry_settle_keyed(cache, entry);
        cache->has_work = true;
    } else if (owed) {
        entry_outdate_flash(cache, entry);
    }
}

/* It starts to hurry on a hint, but stops only on a fair sample. */
static void choose_pace(struct cache *cache)
{
    struct reaper *reaper = &cache->reaper;
    bool worth_it = reaper->expired_bytes > reaper->bytes / HURRY_ONE_IN;

    if (worth_it || reaper->entries >= SAMPLE_ENTRIES ||
        reaper->buckets >= cache->arena.geometry.bucket_count)
        *reaper = (struct reaper){.hurries = worth_it, .rests_until = reaper->rests_until};
}

/* Returns how many entries it met. */
static uint32_t sweep(struct cache *cache, uint32_t count)
{
    struct ledger *ledger = cache->ledger.header;
    uint32_t left = cache->arena.geometry.bucket_count - ledger->sweep_cursor;
    uint32_t before = cache->reaper.entries;

    count = count < left ? count : left;
    sweep_visit(cache, ledger->sweep_cursor, count, tidy, &cache->reaper);
    cache->reaper.buckets += count;
    ledger->sweep_cursor = count == left ? 0 : ledger->sweep_cursor + count;
    ledger->sweep_debt -= count < ledger->sweep_debt ? count : ledger->sweep_debt;

    uint32_t entries = cache->reaper.entries - before;

    choose_pace(cache);
    return entries;
}

void sweep_in_background(struct cache *cache)
{
    uint32_t entries = 0;

    for (uint32_t done = 0; done < BACKGROUND_BUCKETS && entries < BACKGROUND_ENTRIES; done += STEP_BUCKETS)
        entries += sweep(cache, STEP_BUCKETS);
}

static void hurry(struct cache *cache)
{
    if (cache->tick_ms > REST_MS)
        cache->tick_ms = REST_MS;
    if (cache->now_ms <= cache->reaper.rests_until)
        return;

    int64_t end = clock_nanoseconds(CLOCK_MONOTONIC) + SLICE_NANOSECONDS;

    do
        sweep(cache, STEP_BUCKETS);
    while (cache->reaper.hurries && clock_nanoseconds(CLOCK_MONOTONIC) < end);
    cache->reaper.rests_until = clock_nanoseconds(CLOCK_MONOTONIC) / NANOSECONDS_PER_MILLISECOND + REST_MS;
}

void sweep_everything_soon(struct cache *cache)
{
    cache->ledger.header->sweep_debt = cache->arena.geometry.bucket_count;
    cache->has_work = true;
}

void sweep_pay_debt(struct cache *cache)
{
    if (cache->ledger.header->sweep_debt > 0) {
        sweep(cache, DEBT_BUCKETS);
        cache->has_work = true;
    } else if (cache->reaper.hurries) {
        hurry(cache);
    }
}
