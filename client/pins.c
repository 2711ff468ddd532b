#include "client/pins.h"

#define LANE_PROBES 8
#define LANE_BEING_CLAIMED 1 /* no thread's identity */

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

/* Goes back to the lane's first pin whenever that is free, so that the daemon has few lines to scan. */
static struct hc_handle *search_from(struct session *session, unsigned lane, uint64_t word)
{
    const struct hc_handle *last = atomic_load_explicit(&session->lanes[lane].next, memory_order_relaxed);
    unsigned number = last ? (unsigned)(last - session->handles) : lane * PINS_PER_LANE;
    struct hc_handle *handle = take_if_free(session, lane * PINS_PER_LANE, word);

    for (unsigned step = 0; !handle && step < HC_MAX_HANDLES; step++)
        handle = take_if_free(session, (number + step) % HC_MAX_HANDLES, word);
    if (handle && handle != last)
        atomic_store_explicit(&session->lanes[lane].next, handle, memory_order_release);
    return handle;
}

/* A lane has no owner until it has a handle. */
static void settle_in(struct session *session, unsigned lane)
{
    struct hc_handle *handle = search_from(session, lane, PIN_IDLE);

    pin_drop(handle);
    atomic_store(&session->lanes[lane].thread, handle ? thread_identity() : 0);
}

/*
 * Lanes are never given back. The C library reuses the identities of threads that have ended, and so their
 * lanes.
 */
unsigned lane_claim(struct session *session)
{
    uintptr_t thread = thread_identity();

    for (unsigned probe = 0; probe < LANE_PROBES; probe++) {
        unsigned number = (home_lane(thread) + probe) % LANE_COUNT;
        struct lane *lane = &session->lanes[number];
        uintptr_t owner = atomic_load_explicit(&lane->thread, memory_order_acquire);

        if (owner == 0 && atomic_compare_exchange_strong(&lane->thread, &owner, LANE_BEING_CLAIMED)) {
            settle_in(session, number);
            return number;
        }
        if (owner == thread)
            return number;
    }
    return home_lane(thread);
}

struct hc_handle *pin_search(struct session *session, uint64_t word, enum pin_limit limit)
{
    struct hc_handle *handle = search_from(session, lane_number(session), word);

    for (unsigned number = HC_MAX_HANDLES; !handle && number < limit; number++)
        handle = take_if_free(session, number, word);
    return handle;
}

uint32_t handle_now(struct hc_handle *handle)
{
    uint64_t moment = clock_moment();

    if (unlikely(moment != handle->clock_read_at)) {
        handle->clock_read_at = moment;
        clock_refresh(&handle->clock_ticks, &handle->session->extras[pin_number(handle)].coarse_read,
                      handle->session->clock_offset);
    }
    return handle->clock_ticks;
}
