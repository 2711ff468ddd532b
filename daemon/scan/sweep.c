#include "daemon/scan/sweep.h"

#include "daemon/state/visit.h"
#include "daemon/tiers/departure.h"
#include "daemon/tiers/events.h"
#include "daemon/tiers/settle.h"

#define STEP_BUCKETS 128
/* Ten times a second, up to whichever comes first. That costs about a thousandth of a core. */
#define BACKGROUND_ENTRIES 512
#define BACKGROUND_BUCKETS 1024
#define SAMPLE_ENTRIES 2048 /* from which it decides whether to hurry */
#define HURRY_ONE_IN 100    /* it hurries while this share of the bytes that it meets has expired */
#define SLICE_NANOSECONDS NANOSECONDS_PER_MILLISECOND
#define REST_MS 4 /* between slices, so that it takes a fifth of the daemon's time at most */
#define DEBT_BUCKETS 1024

static void tidy(struct store *store, struct entry *entry, void *context)
{
    struct scanner *scanner = context;
    bool owed = store->ledger.header->sweep_debt > 0;
    bool live = entry_is_live(store, entry);
    struct reaper *reaper = &scanner->reaper;

    reaper->entries++;
    reaper->bytes += entry->chunk.class->chunk_size;
    if (!live && !(entry->view.word & SLOT_REMOVED))
        reaper->expired_bytes += entry->chunk.class->chunk_size;
    if (owed && (entry->view.word & SLOT_CLEAN) && tiers_are_exclusive(scanner->tiers))
        flash_invalidate(scanner->tiers->flash, entry->key.hash);
    if (entry->chunk.node->state != CHUNK_LINKED || !live) {
        entry_settle_keyed(scanner->tiers, entry);
        store->has_work = true;
    } else if (owed) {
        entry_outdate_flash(scanner->tiers, entry);
    }
}

/* It starts to hurry on a hint, but stops only on a fair sample. */
static void choose_pace(struct scanner *scanner)
{
    struct reaper *reaper = &scanner->reaper;
    bool worth_it = reaper->expired_bytes > reaper->bytes / HURRY_ONE_IN;

    if (worth_it || reaper->entries >= SAMPLE_ENTRIES ||
        reaper->buckets >= scanner->store->arena.geometry.bucket_count)
        *reaper = (struct reaper){.hurries = worth_it, .rests_until = reaper->rests_until};
}

/* Returns how many entries it met. */
static uint32_t sweep(struct scanner *scanner, uint32_t count)
{
    struct store *store = scanner->store;
    struct ledger *ledger = store->ledger.header;
    uint32_t left = store->arena.geometry.bucket_count - ledger->sweep_cursor;
    uint32_t before = scanner->reaper.entries;

    count = count < left ? count : left;
    index_visit(store, ledger->sweep_cursor, count, tidy, scanner);
    scanner->reaper.buckets += count;
    ledger->sweep_cursor = count == left ? 0 : ledger->sweep_cursor + count;
    ledger->sweep_debt -= count < ledger->sweep_debt ? count : ledger->sweep_debt;

    uint32_t entries = scanner->reaper.entries - before;

    choose_pace(scanner);
    return entries;
}

void sweep_in_background(struct scanner *scanner)
{
    uint32_t entries = 0;

    for (uint32_t done = 0; done < BACKGROUND_BUCKETS && entries < BACKGROUND_ENTRIES; done += STEP_BUCKETS)
        entries += sweep(scanner, STEP_BUCKETS);
}

static void hurry(struct scanner *scanner)
{
    struct store *store = scanner->store;

    if (store->tick_ms > REST_MS)
        store->tick_ms = REST_MS;
    if (store->now_ms <= scanner->reaper.rests_until)
        return;

    int64_t end = clock_nanoseconds(CLOCK_MONOTONIC) + SLICE_NANOSECONDS;

    do
        sweep(scanner, STEP_BUCKETS);
    while (scanner->reaper.hurries && clock_nanoseconds(CLOCK_MONOTONIC) < end);
    scanner->reaper.rests_until = clock_nanoseconds(CLOCK_MONOTONIC) / NANOSECONDS_PER_MILLISECOND + REST_MS;
}

void sweep_pay_debt(struct scanner *scanner)
{
    if (scanner->store->ledger.header->sweep_debt > 0) {
        sweep(scanner, DEBT_BUCKETS);
        scanner->store->has_work = true;
    } else if (scanner->reaper.hurries) {
        hurry(scanner);
    }
}

void sweep_pay_whole_debt(struct scanner *scanner)
{
    while (scanner->store->ledger.header->sweep_debt > 0 && !store_is_damaged(scanner->store))
        sweep_pay_debt(scanner);
}
