#include "daemon/dram/chunks.h"

#include "daemon/dram/rebalance.h"

/* An item reports at most one hit while this share of its class is replaced. */
#define EPOCHS_PER_TURNOVER 16

void chunk_advance_epoch(struct cache *cache, unsigned lane)
{
    _Atomic uint8_t *epoch = &cache->arena.header->epochs[lane];

    atomic_store_explicit(epoch, (uint8_t)(atomic_load_explicit(epoch, memory_order_relaxed) % UINT8_MAX + 1),
                          memory_order_relaxed);
}

void chunk_link(struct cache *cache, const struct chunk *chunk)
{
    struct size_class *class = chunk->class;

    chunk_move(cache, chunk, CHUNK_LINKED);
    policy_admit(&class->policy, &cache->world, chunk->id);
    cache_count(cache, COUNTER_writes);
    rebalance_note_inflow(cache, class);
    if (++class->admitted_this_epoch > class->counts[CHUNK_LINKED] / EPOCHS_PER_TURNOVER) {
        class->admitted_this_epoch = 0;
        chunk_advance_epoch(cache, epoch_lane(class->number));
    }
}
