#include "daemon/tiers/evict.h"

#include <errno.h>

#include "daemon/ranking/ranking.h"
#include "daemon/tiers/chain_victims.h"
#include "daemon/tiers/departure.h"

/*
 * The victim may have been chosen by an earlier daemon, which sent new items past DRAM where this one does
 * not.
 */
static enum departure_cause current_cause(const struct tiers *tiers, enum departure_cause cause)
{
    bool skips_dram = tiers->flash && tiers->flash->new_items_tier > 0;

    return cause == LEAVES_AS_NEW && !skips_dram ? LEAVES_FOR_MEMORY : cause;
}

/* False if flash cannot take it yet. */
static bool evict(struct tiers *tiers, struct entry *entry)
{
    struct store *store = tiers->store;
    enum departure_cause cause = victim_cause_of(entry->chunk.node);

    if (unlikely(entry->chunk.node->state != CHUNK_VICTIM))
        return true; /* judging an earlier link of its chain has saved it */
    if (unlikely(!entry_locate(store, entry)))
        chunk_move(store, &entry->chunk, CHUNK_SUSPECT);
    else if (unlikely(kind_of(chunk_item(store, &entry->chunk)->kind) == ITEM_LINK) &&
             cause <= LEAVES_FOR_INDEX)
        chain_judge_link(tiers, entry);
    else
        return entry_unlink(tiers, entry, current_cause(tiers, cause)) != UNLINK_BLOCKED;
    return true;
}

void evict_victims(struct tiers *tiers)
{
    struct store *store = tiers->store;
    struct entry entries[ENTRY_BATCH];
    unsigned count;

    while ((count = entries_from_list(store, CHUNK_VICTIM, entries)) > 0) {
        unsigned done = 0;

        ranking_expect_departures(store, entries, count);
        while (done < count && evict(tiers, &entries[done]))
            done++;
        ranking_note_departures(store, entries, done);
        if (done < count)
            return;
    }
}

/* What a full bucket gives up first has the highest rank. */
enum expendability {
    PROTECTED,  /* it belongs to another pool, which is within its share of the index */
    CHAIN_LINK, /* evicting it would cost the whole chain */
    JUST_WRITTEN,
    SETTLED = JUST_WRITTEN + 4,
    NEVER_HIT_BONUS = 2,
    OWN_POOL_BONUS = 16, /* a pool pays for its own writes if it can */
    LEAVING_ANYWAY = 32,
};

static unsigned expendability(struct store *store, const struct entry *entry, unsigned pool)
{
    const struct chunk *chunk = &entry->chunk;
    const struct item *item = chunk_item(store, chunk);
    const struct pool *owner = pool_of(store, chunk->class);
    unsigned bonus = chunk->class->pool == pool ? OWN_POOL_BONUS : 0;

    if (!entry_is_live(store, entry) || chunk->node->state == CHUNK_VICTIM)
        return LEAVING_ANYWAY;
    if (chunk->class->pool != pool && owner->items <= owner->item_limit)
        return PROTECTED;
    if (kind_of(item->kind) == ITEM_LINK)
        return bonus + CHAIN_LINK;
    if (atomic_load_explicit(&item->mark, memory_order_relaxed) == 0)
        bonus += NEVER_HIT_BONUS;
    return bonus + (chunk->node->state == CHUNK_LINKED ? SETTLED : JUST_WRITTEN);
}

int evict_for_slot(struct tiers *tiers, uint64_t hash, unsigned pool)
{
    struct store *store = tiers->store;
    struct bucket *buckets[] = {first_bucket(&store->arena, hash), second_bucket(&store->arena, hash)};

    while (!index_refresh_stamps(&store->arena, hash, &store->ledger.header->stamps)) {
        struct entry best = {0};
        unsigned best_score = 0;

        for (unsigned i = 0; i < 2 * BUCKET_SLOTS; i++) {
            struct slot_view view = {.slot = &buckets[i / BUCKET_SLOTS]->slots[i % BUCKET_SLOTS]};
            struct entry entry;

            view.word = atomic_load(view.slot);
            if (!entry_read(store, view, &entry))
                return -EAGAIN;
            if (expendability(store, &entry, pool) > best_score) {
                best = entry;
                best_score = expendability(store, &entry, pool);
            }
        }
        if (best_score == PROTECTED)
            return -ENOMEM;
        if (entry_unlink(tiers, &best, LEAVES_FOR_INDEX) == UNLINK_BLOCKED)
            return -EAGAIN;
        store->has_work = true;
    }
    return 0;
}
