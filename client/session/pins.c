#include "client/session/pins.h"

#define RANGE_PROBES 8
#define RANGE_BEING_CLAIMED 1 /* no thread's identity */

/* NULL if the pin is taken. */
static struct hc_handle *take_if_free(struct session *session, unsigned number, uint64_t word)
{
    struct pin *pin = &session->segment->pins[number];
    struct hc_handle *handle = &session->handles[number];

    if (atomic_load_explicit(&pin->word, memory_order_relaxed) != 0)
        return NULL;
    segment_announce_pin(session->segment, number);
    if (!pin_try(pin, word))
        return NULL;
    crash_point("pin-taken");
    if (!handle->pin) {
        handle->pin = pin;
        handle->session = session;
    }
    return handle;
}

/*
 * Takes a free pin. It prefers the range's first, so that the pins in use stay together and the daemon has
 * few cache lines to scan.
 */
static struct hc_handle *search_from(struct session *session, unsigned range, uint64_t word)
{
    const struct hc_handle *last =
        atomic_load_explicit(&session->pin_ranges[range].next, memory_order_relaxed);
    unsigned number = last ? (unsigned)(last - session->handles) : range * PINS_PER_RANGE;
    struct hc_handle *handle = take_if_free(session, range * PINS_PER_RANGE, word);

    for (unsigned step = 0; !handle && step < HC_MAX_HANDLES; step++)
        handle = take_if_free(session, (number + step) % HC_MAX_HANDLES, word);
    if (handle && handle != last)
        atomic_store_explicit(&session->pin_ranges[range].next, handle, memory_order_release);
    return handle;
}

/*
 * pin_take_usual() trusts that an owned range has a `next`. So this finds a pin first, and names the owner
 * last.
 */
static void take_range_over(struct session *session, unsigned range)
{
    struct hc_handle *handle = search_from(session, range, PIN_IDLE);

    pin_drop(handle);
    atomic_store(&session->pin_ranges[range].thread, handle ? thread_identity() : 0);
}

/*
 * Ranges are never given back. The C library reuses the identities of threads that have ended, and so their
 * ranges.
 */
unsigned pin_range_claim(struct session *session)
{
    uintptr_t thread = thread_identity();

    for (unsigned probe = 0; probe < RANGE_PROBES; probe++) {
        unsigned number = (home_pin_range(thread) + probe) % PIN_RANGES;
        struct pin_range *range = &session->pin_ranges[number];
        uintptr_t owner = atomic_load_explicit(&range->thread, memory_order_acquire);

        if (owner == 0 && atomic_compare_exchange_strong(&range->thread, &owner, RANGE_BEING_CLAIMED)) {
            take_range_over(session, number);
            return number;
        }
        if (owner == thread)
            return number;
    }
    return home_pin_range(thread);
}

struct hc_handle *pin_search(struct session *session, uint64_t word, enum pin_limit limit)
{
    struct hc_handle *handle = search_from(session, pin_range_number(session), word);

    for (unsigned number = HC_MAX_HANDLES; !handle && number < limit; number++)
        handle = take_if_free(session, number, word);
    return handle;
}

uint32_t handle_time_at(struct hc_handle *handle, uint64_t moment)
{
    struct session *session = handle->session;

    return clock_refresh(moment, session->clock_offset, &handle->clock_ticks, &handle->clock_read_at,
                         &session->extras[pin_number(handle)].coarse_read);
}

uint32_t handle_now(struct hc_handle *handle)
{
    return handle_time_at(handle, clock_moment());
}
