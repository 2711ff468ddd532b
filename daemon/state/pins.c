#include "daemon/state/pins.h"

#include "daemon/state/runs.h"
#include "shm/crash_point.h"

static void note_pin(void *context, unsigned pin, uint64_t word)
{
    struct store *store = context;
    item_ref ref = pinned_item(word);
    struct run *run = run_at(store, page_of(store, ref));

    (void)pin;
    if (!arena_holds(&store->arena, ref) || planted_bug("ignore-pins"))
        return;
    if (run)
        run->pinned_in_scan = store->pins.scan;
    pin_set_add(&store->pins, ref);
}

void pins_scan(struct store *store)
{
    const struct registry *registry = &store->registry;

    /* The scan's loads and the unlinks before it are sequentially consistent, and so pair with pin_try(). */
    pin_set_begin(&store->pins);
    for (uint32_t i = 0; i < registry->count; i++) {
        registry_prefetch(registry, i);
        segment_visit_pins(registry->active[i]->segment, note_pin, store);
    }
    store->scanned_at = store->now_ms;
}
