#include "client/objects/store/holds.h"

#include <linux/membarrier.h>
#include <sys/syscall.h>
#include <unistd.h>

#define RANGE_PROBES 8
#define ALL_PINS (OBJECT_PIN_RANGES * PINS_PER_OBJECT_RANGE)

static hc_object *pin_at(struct store *store, unsigned index)
{
    return &store->pin_ranges[index / PINS_PER_OBJECT_RANGE].pins[index % PINS_PER_OBJECT_RANGE];
}

void holds_initialise(struct store *store)
{
    bool has_barrier = syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0) == 0;

    for (unsigned i = 0; i < ALL_PINS; i++) {
        pin_at(store, i)->store = store;
        atomic_init(&pin_at(store, i)->status, has_barrier ? 0 : HOLD_FENCED);
    }
}

/*
 * Ranges are never given back. The C library reuses the identities of threads that have ended, and so their
 * ranges. A range's bit in `ranges_used` is set before it has an owner, so that no scan can miss a pin in it.
 */
struct object_pin_range *holds_claim_range(struct store *store)
{
    uintptr_t thread = thread_identity();

    for (unsigned probe = 0; probe < RANGE_PROBES; probe++) {
        unsigned number = (home_pin_range(thread) + probe) % OBJECT_PIN_RANGES;
        uintptr_t owner = atomic_load(&store->range_owners[number]);

        if (owner == 0)
            atomic_fetch_or(&store->ranges_used, UINT64_C(1) << number);
        if (owner == thread ||
            (owner == 0 && atomic_compare_exchange_strong(&store->range_owners[number], &owner, thread)))
            return &store->pin_ranges[number];
    }
    return &store->pin_ranges[home_pin_range(thread)];
}

static void drop_count(struct store *store, uint32_t number)
{
    if ((atomic_fetch_sub(&store->records[number].handle.status, 1) & HOLD_COUNT) == 1)
        entries_destroy(store, number);
}

/* Under debt_lock. Returns the entry whose count the caller now has to drop, or 0. */
static uint32_t take_debt_if_due(struct store *store, hc_object *pin)
{
    uint32_t owed = atomic_load(&pin->owed);

    if (!owed || atomic_load(&pin->entry) == &store->entries[owed])
        return 0;
    atomic_store(&pin->owed, 0);
    return owed;
}

static __attribute__((noinline)) void settle(hc_object *pin)
{
    struct store *store = pin->store;

    pthread_mutex_lock(&store->debt_lock);

    uint32_t due = take_debt_if_due(store, pin);

    pthread_mutex_unlock(&store->debt_lock);
    if (due)
        drop_count(store, due);
}

/*
 * Takes a reference on the pin's behalf. A pin has room for only one debt, so if its previous holder has not
 * yet paid an older one, that is paid here.
 */
static void lend_count(struct store *store, hc_object *pin, uint32_t number)
{
    uint32_t due = 0;

    pthread_mutex_lock(&store->debt_lock);
    if (atomic_load(&pin->entry) == &store->entries[number]) {
        atomic_fetch_add(&store->records[number].handle.status, 1);
        due = atomic_exchange(&pin->owed, number);
    }
    pthread_mutex_unlock(&store->debt_lock);
    if (due)
        drop_count(store, due);
}

/* Returns how many pins name the entry. */
static unsigned find_pins(struct store *store, uint32_t number, hc_object *pins[ALL_PINS])
{
    unsigned count = 0;

    for (uint64_t ranges = atomic_load(&store->ranges_used); ranges; ranges &= ranges - 1) {
        struct object_pin_range *range = &store->pin_ranges[__builtin_ctzll(ranges)];

        for (unsigned i = 0; i < PINS_PER_OBJECT_RANGE; i++) {
            if (atomic_load(&range->pins[i].entry) == &store->entries[number])
                pins[count++] = &range->pins[i];
        }
    }
    return count;
}

void holds_retire(struct store *store, uint32_t number)
{
    hc_object *pins[ALL_PINS];
    unsigned count = find_pins(store, number, pins);

    for (unsigned i = 0; i < count; i++)
        lend_count(store, pins[i], number);
    if (count > 0 && !(atomic_load(&pins[0]->status) & HOLD_FENCED))
        syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0);
    for (unsigned i = 0; i < count; i++)
        settle(pins[i]);
    drop_count(store, number);
}

bool holds_any(struct store *store)
{
    for (unsigned i = 0; i < ALL_PINS; i++) {
        if (atomic_load(&pin_at(store, i)->entry))
            return true;
        settle(pin_at(store, i));
    }
    for (uint32_t number = atomic_load(&store->numbers_used); number > 0; number--) {
        const struct object_record *record = &store->records[number];

        if ((atomic_load(&record->handle.status) & HOLD_COUNT) > (record->newer != 0))
            return true;
    }
    return false;
}

PUBLIC void *hc_object_data(const hc_object *handle)
{
    return likely(object_entry_of(handle)) ? object_entry_of(handle)->object : NULL;
}

PUBLIC size_t hc_object_size(const hc_object *handle)
{
    const struct object_entry *entry = object_entry_of(handle);

    return entry ? atomic_load(&handle->store->records[entry_number(handle->store, entry)].size) : 0;
}

PUBLIC hc_object *hc_object_ref(hc_object *handle)
{
    if (object_entry_of(handle))
        atomic_fetch_add_explicit(&handle->status, 1, memory_order_relaxed);
    return handle;
}

static __attribute__((noinline)) void release_slowly(hc_object *handle, uint64_t status)
{
    if (status & HOLD_COUNTED) {
        drop_count(handle->store, entry_number(handle->store, object_entry_of(handle)));
        return;
    }
    while (status & HOLD_COUNT) {
        if (atomic_compare_exchange_weak(&handle->status, &status, status - 1))
            return;
    }
    atomic_store(&handle->entry, NULL);
    if (atomic_load(&handle->owed))
        settle(handle);
}

PUBLIC void hc_object_release(hc_object *handle)
{
    if (unlikely(!handle))
        return;

    uint64_t status = atomic_load_explicit(&handle->status, memory_order_acquire);

    if (unlikely(status != 0)) {
        release_slowly(handle, status);
        return;
    }
    /*
     * A remover's scan pairs with this release. The fence only stops the compiler from reordering; the
     * remover's membarrier() makes it a full one.
     */
    atomic_store_explicit(&handle->entry, NULL, memory_order_release);
    atomic_signal_fence(memory_order_seq_cst);
    if (unlikely(atomic_load_explicit(&handle->owed, memory_order_relaxed)))
        settle(handle);
}
