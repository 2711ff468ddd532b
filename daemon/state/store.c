#include "daemon/state/store.h"

#include <unistd.h>

#include "daemon/system/host.h"

void store_initialise(struct store *store)
{
    store->page_shift = page_shift_of(&store->arena.geometry);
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
