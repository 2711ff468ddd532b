#include "daemon/dram/evict.h"

#include <errno.h>

#include "daemon/dram/entries.h"
#include "daemon/dram/family.h"
#include "daemon/flash/flash.h"
#include "daemon/policy/recency.h"

/* A victim may have been chosen by a daemon with other options. */
static enum daemon_counter counter_of(const struct cache *cache, enum victim_cause cause)
{
    if (cause == VICTIM_IS_NEW && cache->flash && cache->flash->new_items_tier > 0)
        return COUNTER_flash_new_items;
    if (cause == VICTIM_IS_ORPHAN)
        return COUNTER_links_dropped;
    return cause == VICTIM_FOR_INDEX ? COUNTER_index_evictions : COUNTER_evictions;
}

/* False if flash cannot take it yet. */
static bool evict(struct cache *cache, struct entry *entry)
{
    enum victim_cause cause = victim_cause_of(entry->chunk.node);

    if (unlikely(entry->chunk.node->state != CHUNK_VICTIM))
        return true; /* reprieved with another link of its chain */
    if (unlikely(!entry_locate(cache, entry)))
        chunk_move(cache, &entry->chunk, CHUNK_SUSPECT);
    else if (unlikely(kind_of(chunk_item(cache, &entry->chunk)->kind) == ITEM_LINK) &&
             cause <= VICTIM_FOR_INDEX)
        family_judge_link(cache, entry);
    else
        return entry_unlink(cache, entry, counter_of(cache, cause)) != UNLINK_BLOCKED;
    return true;
}

void evict_victims(struct cache *cache)
{
    struct entry entries[ENTRY_BATCH];
    unsigned count;

    while ((count = entries_from_list(cache, CHUNK_VICTIM, entries)) > 0) {
        unsigned done = 0;

        recency_expect_departures(cache, entries, count);
        while (done < count && evict(cache, &entries[done]))
            done++;
        recency_note_departures(cache, entries, done);
        if (done < count)
            return;
    }
}

/* The higher, the less is lost by evicting it. 0: it is not this pool's to evict. */
static unsigned expendability(struct cache *cache, const struct entry *entry, unsigned pool)
{
    const struct chunk *chunk = &entry->chunk;
    const struct pool *owner = pool_of(cache, chunk->class);

    if (!entry_is_live(cache, entry) || chunk->node->state == CHUNK_VICTIM)
        return 32;
    if (chunk->class->pool != pool && owner->items <= owner->item_limit)
        return 0;

    unsigned ownership = chunk->class->pool == pool ? 16 : 0; /* outweighs all that follows */

    if (kind_of(chunk_item(cache, chunk)->kind) == ITEM_LINK)
        return ownership + 1; /* it would cost the whole chain */
    return ownership + 2 + 4u * (chunk->node->state == CHUNK_LINKED) +
           2u * (atomic_load_explicit(&chunk_item(cache, chunk)->mark, memory_order_relaxed) == 0);
}

int evict_for_slot(struct cache *cache, uint64_t hash, unsigned pool)
{
    struct bucket *buckets[] = {first_bucket(&cache->arena, hash), second_bucket(&cache->arena, hash)};

    while (!index_refresh_stamps(&cache->arena, hash, &cache->ledger.header->stamps)) {
        struct entry best = {0};
        unsigned best_score = 0;

        for (unsigned i = 0; i < 2 * BUCKET_SLOTS; i++) {
            struct slot_view view = {.slot = &buckets[i / BUCKET_SLOTS]->slots[i % BUCKET_SLOTS]};
            struct entry entry;

            view.word = atomic_load(view.slot);
            if (!entry_read(cache, view, &entry))
                return -EAGAIN;
            if (expendability(cache, &entry, pool) > best_score) {
                best = entry;
                best_score = expendability(cache, &entry, pool);
            }
        }
        if (best_score == 0)
            return -ENOMEM;
        if (entry_unlink(cache, &best, COUNTER_index_evictions) == UNLINK_BLOCKED)
            return -EAGAIN;
        cache->has_work = true;
    }
    return 0;
}
