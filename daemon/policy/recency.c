#include "daemon/policy/recency.h"

#include "daemon/dram/reuse.h"
#include "daemon/policy/rebalance.h"

/* An item reports at most one hit while this share of its class is replaced. */
#define EPOCHS_PER_TURNOVER 16
#define LONGEST_EPOCH_MS 60000

/* Makes every item in the lane report its next hit. */
static void advance_epoch(struct cache *cache, unsigned lane)
{
    _Atomic uint8_t *epoch = &cache->arena.header->epochs[lane];

    atomic_store_explicit(epoch, (uint8_t)(atomic_load_explicit(epoch, memory_order_relaxed) % UINT8_MAX + 1),
                          memory_order_relaxed);
}

void recency_admit(struct cache *cache, const struct chunk *chunk)
{
    struct size_class *class = chunk->class;

    chunk_move(cache, chunk, CHUNK_LINKED);
    policy_admit(&class->policy, &cache->world, chunk->id);
    chunk->node->fresh = 1;
    cache_count(cache, COUNTER_writes);
    rebalance_note_inflow(cache, class);
    if (++class->admitted_this_epoch > class->counts[CHUNK_LINKED] / EPOCHS_PER_TURNOVER) {
        class->admitted_this_epoch = 0;
        advance_epoch(cache, epoch_lane(class->number));
    }
}

void recency_reprieve(struct cache *cache, const struct chunk *chunk)
{
    chunk_move(cache, chunk, CHUNK_LINKED);
    policy_admit(&chunk->class->policy, &cache->world, chunk->id);
    recency_touch(cache, chunk);
}

void recency_touch(struct cache *cache, const struct chunk *chunk)
{
    policy_touch(&chunk->class->policy, &cache->world, chunk->id);
}

void recency_note_hit(struct cache *cache, const struct chunk *chunk)
{
    struct item *item = chunk_item(cache, chunk);
    uint8_t epoch = atomic_load_explicit(&cache->arena.header->epochs[epoch_lane(chunk->class->number)],
                                         memory_order_relaxed);

    if (atomic_load_explicit(&item->mark, memory_order_relaxed) == epoch)
        return;
    atomic_store_explicit(&item->mark, epoch, memory_order_relaxed);
    chunk->node->fresh = 1;
    recency_touch(cache, chunk);
    cache_count(cache, COUNTER_hits_reported);
}

/* A replaced item makes room for its successor, so the two together put no pressure on memory. */
void recency_note_replacement(struct cache *cache, const struct chunk *old, const struct chunk *successor)
{
    struct size_class *class = old->class;

    (void)cache;
    (void)successor;
    class->inflow -= class->inflow < class->chunk_size ? class->inflow : class->chunk_size;
}

uint32_t recency_choose_victims(struct cache *cache, struct size_class *class, uint32_t wanted,
                                enum victim_cause cause)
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
        chunk_condemn(cache, &chunk, cause);
        chosen++;
    }
    return chosen;
}

void recency_tick(struct cache *cache)
{
    if (cache->now_ms - cache->last_epoch_at < LONGEST_EPOCH_MS)
        return;
    cache->last_epoch_at = cache->now_ms;
    for (unsigned lane = 0; lane < EPOCH_LANES; lane++)
        advance_epoch(cache, lane);
}
