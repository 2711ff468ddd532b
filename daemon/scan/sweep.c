#include "daemon/scan/sweep.h"

#include "daemon/state/visit.h"
#include "daemon/tiers/departure.h"
#include "daemon/tiers/events.h"
#include "daemon/tiers/settle.h"

#define STEP_BUCKETS 128
/* Ten times a second, up to whichever comes first. That costs about a thousandth of a core. */
#define BACKGROUND_ENTRIES 512
#define BACKGROUND_BUCKETS 1024
#define DEBT_BUCKETS 1024

struct tidying {
    struct tiers *tiers;
    uint32_t entries;
};

static void tidy(struct store *store, struct entry *entry, void *context)
{
    struct tidying *tidying = context;
    struct tiers *tiers = tidying->tiers;
    bool owed = store->ledger.header->sweep_debt > 0;

    tidying->entries++;
    if (owed && (entry->view.word & SLOT_CLEAN) && tiers_are_exclusive(tiers))
        flash_invalidate(tiers->flash, entry->key.hash);
    if (entry->chunk.node->state != CHUNK_LINKED || !entry_is_live(store, entry)) {
        entry_settle_keyed(tiers, entry);
        store->has_work = true;
    } else if (owed) {
        entry_outdate_flash(tiers, entry);
    }
}

/* Returns how many entries it met. */
static uint32_t sweep(struct tiers *tiers, uint32_t count)
{
    struct ledger *ledger = tiers->store->ledger.header;
    uint32_t left = tiers->store->arena.geometry.bucket_count - ledger->sweep_cursor;
    struct tidying tidying = {.tiers = tiers};

    count = count < left ? count : left;
    index_visit(tiers->store, ledger->sweep_cursor, count, tidy, &tidying);
    ledger->sweep_cursor = count == left ? 0 : ledger->sweep_cursor + count;
    ledger->sweep_debt -= count < ledger->sweep_debt ? count : ledger->sweep_debt;
    return tidying.entries;
}

void sweep_in_background(struct tiers *tiers)
{
    uint32_t entries = 0;

    for (uint32_t done = 0; done < BACKGROUND_BUCKETS && entries < BACKGROUND_ENTRIES; done += STEP_BUCKETS)
        entries += sweep(tiers, STEP_BUCKETS);
}

void sweep_pay_debt(struct tiers *tiers)
{
    if (tiers->store->ledger.header->sweep_debt > 0) {
        sweep(tiers, DEBT_BUCKETS);
        tiers->store->has_work = true;
    }
}

void sweep_pay_whole_debt(struct tiers *tiers)
{
    while (tiers->store->ledger.header->sweep_debt > 0 && !store_is_damaged(tiers->store))
        sweep_pay_debt(tiers);
}
