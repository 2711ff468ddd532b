#include "daemon/dram/evict.h"

#include <errno.h>

#include "daemon/dram/entries.h"
#include "daemon/dram/reuse.h"

uint32_t evict_choose(struct cache *cache, struct size_class *class, uint32_t wanted,
                      enum daemon_counter reason)
{
    uint32_t chosen = 0;
    struct chunk chunk;

    if (class->counts[CHUNK_LINKED] > 0)
        reuse_scan_pins_if_old(cache);
    for (uint32_t left = class->counts[CHUNK_LINKED]; left > 0 && chosen < wanted; left--) {
        chunk_id id = policy_evict(&class->policy, &cache->world);

        if (!chunk_by_id(cache, id, CHUNK_LINKED, &chunk) || cache_is_damaged(cache))
            break;
        if (unlikely(pin_set_has(&cache->pins, chunk.ref))) {
            policy_admit(&class->policy, &cache->world, id);
            continue;
        }
        chunk_leave_linked(cache, &chunk);
        chunk_enter(cache, &chunk, CHUNK_VICTIM);
        chunk.node->queue = reason == COUNTER_index_evictions; /* the policy has no more use for the field */
        chosen++;
    }
    return chosen;
}

void evict_victims(struct cache *cache)
{
    struct entry entries[ENTRY_BATCH];
    unsigned count;

    while ((count = entries_from_list(cache, CHUNK_VICTIM, entries)) > 0) {
        for (struct entry *entry = entries; entry < entries + count; entry++) {
            enum daemon_counter reason =
                entry->chunk.node->queue ? COUNTER_index_evictions : COUNTER_evictions;

            if (unlikely(!entry_locate(cache, entry)))
                chunk_move(cache, &entry->chunk, CHUNK_SUSPECT);
            else if (entry_unlink(cache, entry, reason) == UNLINK_BLOCKED)
                return;
        }
    }
}

/* The higher, the less is lost by evicting it. */
static unsigned expendability(const struct cache *cache, const struct entry *entry, unsigned pool)
{
    const struct chunk *chunk = &entry->chunk;

    if (!entry_is_live(cache, entry) || chunk->node->state == CHUNK_VICTIM)
        return 16;
    return 1 + 8u * (chunk->class->pool == pool) + 4u * (chunk->node->state == CHUNK_LINKED) +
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
        if (entry_unlink(cache, &best, COUNTER_index_evictions) == UNLINK_BLOCKED)
            return -EAGAIN;
        cache->has_work = true;
    }
    return 0;
}
