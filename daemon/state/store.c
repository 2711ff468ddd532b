#include "daemon/state/store.h"

#include <unistd.h>

#include "daemon/system/host.h"

void store_initialise(struct store *store)
{
    const struct arena_geometry *geometry = &store->arena.geometry;
    unsigned rank_bits = arena_rank_bits(&store->arena);

    store->nodes = (struct node_table){
        .base = store->arena.base,
        .group_shift = geometry->slab_shift,
        .rank_bits = rank_bits,
        .first_id = geometry->first_slab << rank_bits,
        .id_count = geometry->slab_count << rank_bits,
    };
    store->bare_context = (struct policy_context){.nodes = &store->nodes};
    TAILQ_INIT(&store->demands);
    store->clock_offset = store->ledger.header->identity.clock_offset - host_boot_time_shift();
    store->tick_ms = 1;
    store_read_clocks(store);
    store->last_epoch_at = store->now_ms;
}

void store_close(struct store *store)
{
    registry_close(&store->registry);
    pin_set_free(&store->pins);
    ledger_close(&store->ledger);
    arena_unmap(&store->arena);
    if (store->arena_descriptor >= 0)
        close(store->arena_descriptor);
    if (store->arena_read_only >= 0)
        close(store->arena_read_only);
    *store = store_closed(store->instance);
}

void store_read_clocks(struct store *store)
{
    store->now = clock_ticks(store->clock_offset);
    store->now_ms = clock_nanoseconds(CLOCK_MONOTONIC) / NANOSECONDS_PER_MILLISECOND;
}

void store_owe_sweep(struct store *store)
{
    store->ledger.header->sweep_debt = store->arena.geometry.bucket_count;
    store->has_work = true;
}
