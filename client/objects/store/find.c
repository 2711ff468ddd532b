#include "client/objects/store/find.h"

/* Pins what the slot holds, if that is the key's entry. -ENOENT, or -EMFILE if the range has no pin free. */
static int examine(struct store *store, table_slot *slot, const struct key *key, hc_object **out)
{
    struct object_pin_range *range = holds_range(store);

    for (uint32_t number = atomic_load(slot); number != 0; number = atomic_load(slot)) {
        hc_object *pin = range->pins;

        while (!holds_try_pin(pin, &store->entries[number])) {
            if (++pin == range->pins + PINS_PER_OBJECT_RANGE)
                return -EMFILE;
        }

        bool is_confirmed = atomic_load(slot) == number;

        if (is_confirmed && object_has_key(&store->entries[number], key)) {
            *out = pin;
            return 0;
        }
        hc_object_release(pin);
        if (is_confirmed)
            break;
    }
    return -ENOENT;
}

/* The key's entry, which may have expired. */
static hc_object *hold(struct store *store, const struct key *key)
{
    struct table_search search = table_search(table_of(store, key->hash), key->hash);
    hc_object *handle = NULL;
    int result = -ENOENT;

    for (table_slot *slot = table_next(&search); slot; slot = table_next(&search)) {
        result = examine(store, slot, key, &handle);
        if (result != -ENOENT)
            break;
    }
    return result == -EMFILE ? store_find_counted(store, key) : handle;
}

hc_object *store_find_in_full(struct store *store, const struct key *key)
{
    hc_object *handle = hold(store, key);

    if (!handle)
        return NULL;

    struct object_entry *entry = atomic_load_explicit(&handle->entry, memory_order_relaxed);

    if (entry->expiry == 0 || clock_ticks(0) < entry->expiry) {
        object_note_hit(entry);
        return handle;
    }

    /*
     * Removing an entry that a pin names costs a membarrier(), so the pin is first exchanged for a reference.
     */
    uint32_t number = entry_number(store, entry);
    hc_object *counted = hc_object_ref(&store->records[number].handle);

    hc_object_release(handle);
    if (store_remove_entry(store, number))
        atomic_fetch_add(&store->expirations, 1);
    hc_object_release(counted);
    return NULL;
}
