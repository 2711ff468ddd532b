/*
 * Holding an object. A reference count in its entry would make all readers of a hot key write to one cache
 * line. So a hit instead names the entry in a pin of its thread's own, and confirms that the table still has
 * it.
 *
 * Whoever takes an entry out of the table then scans the pins. For each pin that names the entry, it takes a
 * reference on that pin's behalf and notes it in `owed`. This is the pin's debt, which is paid when the pin
 * is dropped. So the last release, of a pin or of a counted handle, runs the destructor.
 *
 * Dropping a pin is a plain store followed by a look at `owed`. Either the holder must see the debt or the
 * remover must see that the pin was dropped, which needs a fence between that store and that look. To keep
 * the fence out of every release, the remover imposes it with membarrier(), in the rare case that it found a
 * pin. Were that to fail, an object would be destroyed late, but never early.
 */
#ifndef CLIENT_OBJECTS_STORE_HOLDS_H
#define CLIENT_OBJECTS_STORE_HOLDS_H

#include "client/objects/store/entries.h"

void holds_initialise(struct store *store);
/* No other thread may be using the store. */
bool holds_any(struct store *store);

/* For an entry that has just left the table, with no lock held. Gives up the cache's count. */
void holds_retire(struct store *store, uint32_t number);

/* The calling thread's range, or one that it has to share. */
struct object_pin_range *holds_claim_range(struct store *store);

HOT_PATH struct object_pin_range *holds_range(struct store *store)
{
    uintptr_t thread = thread_identity();
    unsigned home = home_pin_range(thread);

    if (likely(atomic_load_explicit(&store->range_owners[home], memory_order_acquire) == thread))
        return &store->pin_ranges[home];
    return holds_claim_range(store);
}
static_assert(OBJECT_PIN_RANGES == PIN_RANGES, "home_pin_range() serves both");

/* Sequentially consistent: either a remover's scan sees this pin, or what follows sees its change. */
HOT_PATH bool holds_try_pin(hc_object *pin, struct object_entry *entry)
{
    struct object_entry *none = NULL;

    return !atomic_load_explicit(&pin->entry, memory_order_relaxed) &&
           atomic_compare_exchange_strong(&pin->entry, &none, entry);
}

/* NULL for a handle that was inherited through fork, and so is all zeros. */
static inline struct object_entry *object_entry_of(const hc_object *handle)
{
    return handle ? atomic_load_explicit(&handle->entry, memory_order_relaxed) : NULL;
}

#endif
