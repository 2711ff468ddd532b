#include "daemon/scan/recover.h"

#include <errno.h>

#include "daemon/alloc/pool_admin.h"
#include "daemon/alloc/supplier.h"
#include "daemon/scan/chunk_set.h"
#include "daemon/state/pins.h"
#include "shm/crash_point.h"

static int reset_ledger(struct store *store)
{
    struct ledger *ledger = store->ledger.header;

    memset(ledger->lists, 0, sizeof(ledger->lists));
    ledger->ring_entries_used = 0;
    ledger->sweep_cursor = 0;

    int error = pools_reset(store) ? runs_open(store) : -EBADMSG;

    ledger->withheld_slabs = ledger->given_back_slabs;
    if (error == -EBADMSG)
        store_note_damage(store, "the record of its pools and runs makes no sense");
    return error;
}

/* Adds the chunks that are pinned now. */
static void add_pinned(struct store *store, struct chunk_set *doubtful)
{
    pins_scan(store);
    if (store->pins.overflowed)
        store_note_damage(store, "there is no memory to list its pins");
    for (size_t i = 0; i < store->pins.capacity; i++) {
        if (store->pins.cells[i] != 0)
            chunk_set_add(doubtful, store->pins.cells[i]);
    }
}

/* Returns the number of entries that the two sets were given. */
static uint64_t read_index(struct store *store, struct chunk_set *live, struct chunk_set *doubtful)
{
    const index_slot *slots = store->arena.buckets->slots;
    uint64_t count = (uint64_t)store->arena.geometry.bucket_count * BUCKET_SLOTS;
    uint64_t live_count = 0;

    for (uint64_t i = 0; i < count; i += BUCKET_SLOTS) {
        for (unsigned j = 0; j < BUCKET_SLOTS; j++) {
            uint64_t word = atomic_load(&slots[i + j]);
            bool is_live = (word & (SLOT_OCCUPIED | SLOT_REMOVED)) == SLOT_OCCUPIED;

            /* With no branch to mispredict: anything else adds position 0, which is no chunk's. */
            chunk_set_add(live, is_live ? slot_item(word) : 0);
            live_count += is_live;
            if (unlikely((word & (SLOT_OCCUPIED | SLOT_REMOVED)) == (SLOT_OCCUPIED | SLOT_REMOVED)))
                chunk_set_add(doubtful, slot_item(word));
        }
    }
    return live_count;
}

static uint32_t refile_run(struct store *store, struct run *run, const struct chunk_set *live,
                           const struct chunk_set *doubtful)
{
    struct size_class *class = run->class;
    uint32_t live_count = 0;

    for (uint32_t rank = 0; rank < run->span.count; rank++) {
        struct chunk chunk = chunk_in_run(run, rank);
        bool is_live = chunk_set_has(live, chunk.ref);

        live_count += is_live;
        if (unlikely(chunk_set_has(doubtful, chunk.ref))) {
            chunk_enter(store, &chunk, CHUNK_SUSPECT);
        } else if (is_live) {
            chunk_enter(store, &chunk, CHUNK_LINKED);
            chunk.node->expires = 1;
            policy_restore(&class->policy, &store->bare_context, chunk.id);
        } else {
            chunk_enter(store, &chunk, CHUNK_FREE);
        }
    }
    return live_count;
}

static void rebuild(struct allocator *allocator, struct chunk_set *live, struct chunk_set *doubtful)
{
    struct store *store = allocator->store;

    add_pinned(store, doubtful);

    uint64_t unmatched = read_index(store, live, doubtful);

    add_pinned(store, doubtful);
    crash_point("index-read");
    for (uint32_t number = 0; number < store->arena.geometry.pool_count * MAX_CLASSES; number++) {
        struct size_class *class = &store->ledger.classes[number];

        for (uint32_t place = 0; place < class_run_count(store, class); place++)
            unmatched -= refile_run(store, class_run(store, class, place), live, doubtful);
        if (class->page_count > 0)
            supplier_note_shortage(allocator, class);
    }
    if (unmatched != 0)
        store_note_damage(store, "the index names chunks that do not exist");
}

int recover_dram(struct allocator *allocator)
{
    struct store *store = allocator->store;
    struct chunk_set live = {0};
    struct chunk_set doubtful = {0};
    int error = chunk_set_create(&live, &store->arena);

    if (error == 0)
        error = chunk_set_create(&doubtful, &store->arena);
    if (error == 0)
        error = reset_ledger(store);
    if (error == 0) {
        crash_point("ledger-reset");
        rebuild(allocator, &live, &doubtful);
        store_owe_sweep(store);
        store_count(store, COUNTER_recoveries);
    }
    chunk_set_free(&live);
    chunk_set_free(&doubtful);
    return error == 0 && store_is_damaged(store) ? -EBADMSG : error;
}
