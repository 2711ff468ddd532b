#include "daemon/tiers/evict.h"

#include <errno.h>
#include <limits.h>

#include "daemon/ranking/uses.h"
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

        uses_expect_departures(store, entries, count);
        while (done < count && evict(tiers, &entries[done]))
            done++;
        uses_note_departures(store, entries, done);
        if (done < count)
            return;
    }
}

/* What an entry's eviction costs, from the least up. Within each grade the score decides. */
enum grade {
    LEAVING_ANYWAY,
    IDLE_AT_WRITERS_COST, /* of the writer's pool, or of one that is over its share of the index */
    IDLE_IN_OTHER_POOL,
    CHAIN_LINK, /* its chain may be in use although it looks idle */
    IN_USE,     /* or so new that nothing is known of it */
};

static unsigned cost_of(struct store *store, const struct entry *entry, unsigned writers_pool)
{
    const struct chunk *chunk = &entry->chunk;
    const struct pool *pool = pool_of(store, chunk->class);
    worth_score score = worth_score_of(&pool->worth, worth_of_novelty(1), chunk->node);
    enum grade grade = IDLE_IN_OTHER_POOL;

    if (!entry_is_live(store, entry) || chunk->node->state == CHUNK_VICTIM)
        grade = LEAVING_ANYWAY;
    else if (chunk->node->state != CHUNK_LINKED || worth_is_in_use(&pool->worth, chunk->node))
        grade = IN_USE;
    else if (kind_of(chunk_item(store, chunk)->kind) == ITEM_LINK)
        grade = CHAIN_LINK;
    else if (chunk->class->pool == writers_pool || pool->items > pool->item_limit)
        grade = IDLE_AT_WRITERS_COST;
    return grade << 8 | score;
}

/* False if there is damage. */
static bool find_cheapest(struct store *store, uint64_t hash, unsigned pool, struct entry *out)
{
    struct bucket *buckets[] = {first_bucket(&store->arena, hash), second_bucket(&store->arena, hash)};
    unsigned least = UINT_MAX;

    for (unsigned i = 0; i < 2 * BUCKET_SLOTS; i++) {
        struct slot_view view = {.slot = &buckets[i / BUCKET_SLOTS]->slots[i % BUCKET_SLOTS]};
        struct entry entry;

        view.word = atomic_load(view.slot);
        if (!entry_read(store, view, &entry))
            return false;

        unsigned cost = cost_of(store, &entry, pool);

        if (cost < least) {
            least = cost;
            *out = entry;
        }
    }
    return true;
}

int evict_for_slot(struct tiers *tiers, uint64_t hash, unsigned pool)
{
    struct store *store = tiers->store;
    struct entry cheapest = {0};

    while (!index_refresh_stamps(&store->arena, hash, &store->ledger.header->stamps)) {
        if (!find_cheapest(store, hash, pool, &cheapest) ||
            entry_unlink(tiers, &cheapest, LEAVES_FOR_INDEX) == UNLINK_BLOCKED)
            return -EAGAIN;
        store->has_work = true;
    }
    return 0;
}
