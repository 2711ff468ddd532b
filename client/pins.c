#include "client/pins.h"

#define LANE_PROBES 8
#define LANE_BEING_CLAIMED 1 /* no thread's identity */

/* Lanes are never given back. The C library reuses the identities of threads that have ended, and so their
 * lanes. */
unsigned lane_claim(struct session *session, unsigned home)
{
    uintptr_t thread = thread_identity();

    for (unsigned probe = 0; probe < LANE_PROBES; probe++) {
        unsigned number = (home + probe) % LANE_COUNT;
        struct lane *lane = &session->lanes[number];
        uintptr_t owner = atomic_load_explicit(&lane->thread, memory_order_acquire);

        if (owner == 0 && atomic_compare_exchange_strong(&lane->thread, &owner, LANE_BEING_CLAIMED)) {
            segment_announce_pin(session->segment, number * PINS_PER_LANE);
            atomic_store(&lane->next_pin, number * PINS_PER_LANE);
            atomic_store(&lane->thread, thread);
            return number;
        }
        if (owner == thread)
            return number;
    }
    /* The home lane is shared. If its owner is still claiming it, it starts at pin 0. */
    segment_announce_pin(session->segment, 0);
    return home;
}

static struct hc_handle *try_if_free(struct session *session, unsigned number, uint64_t word)
{
    if (atomic_load_explicit(&session->segment->pins[number].word, memory_order_relaxed) != 0)
        return NULL;
    segment_announce_pin(session->segment, number);
    return pin_try(session, number, word);
}

/* Goes back to the lane's first pin whenever that is free, so that the daemon has few lines to scan. */
struct hc_handle *pin_search(struct session *session, unsigned lane, uint64_t word, enum pin_limit limit)
{
    _Atomic uint32_t *next_pin = &session->lanes[lane].next_pin;
    unsigned last = atomic_load_explicit(next_pin, memory_order_relaxed);
    unsigned number = lane * PINS_PER_LANE;
    struct hc_handle *handle = try_if_free(session, number, word);

    for (unsigned step = 1; !handle && step <= HC_MAX_HANDLES; step++) {
        number = (last + step) % HC_MAX_HANDLES;
        handle = try_if_free(session, number, word);
    }
    if (handle)
        atomic_store_explicit(next_pin, number, memory_order_release);
    for (number = HC_MAX_HANDLES; !handle && number < limit; number++)
        handle = try_if_free(session, number, word);
    return handle;
}
