/* Taking and dropping pins. A pin and its handle are one resource: whoever wins the pin's word owns both. */
#ifndef CLIENT_PINS_H
#define CLIENT_PINS_H

#include <pthread.h>

#include "client/session.h"
#include "shm/clock.h"

/* How far into the pins a call may reach. */
enum pin_limit {
    FOR_HANDLE = HC_MAX_HANDLES,
    FOR_THIS_CALL = PIN_COUNT,
};

static inline uintptr_t thread_identity(void)
{
#if defined(__x86_64__) || defined(__aarch64__)
    return (uintptr_t)__builtin_thread_pointer();
#else
    return (uintptr_t)pthread_self();
#endif
}

unsigned lane_claim(struct session *session, unsigned home);

static inline unsigned lane_number(struct session *session)
{
    uintptr_t thread = thread_identity();
    unsigned home = (unsigned)((uint64_t)thread * UINT64_C(0x9e3779b97f4a7c15) >> 32) % LANE_COUNT;

    if (likely(atomic_load_explicit(&session->lanes[home].thread, memory_order_acquire) == thread))
        return home;
    return lane_claim(session, home);
}

/* Sequentially consistent: either the daemon's scan sees this pin, or what follows sees the daemon's unlink.
 */
static inline struct hc_handle *pin_try(struct session *session, unsigned number, uint64_t word)
{
    struct pin *pin = &session->segment->pins[number];
    uint64_t expected = 0;

    if (atomic_load_explicit(&pin->word, memory_order_relaxed) != 0 ||
        !atomic_compare_exchange_strong(&pin->word, &expected, word))
        return NULL;

    struct hc_handle *handle = &session->handles[number];

    handle->pin = pin;
    handle->session = session;
    return handle;
}

struct hc_handle *pin_search(struct session *session, unsigned lane, uint64_t word, enum pin_limit limit);

/* Takes a free pin and stores `word` in it. NULL if there is none. */
static inline struct hc_handle *pin_take(struct session *session, uint64_t word, enum pin_limit limit)
{
    unsigned lane = lane_number(session);
    struct hc_handle *handle =
        pin_try(session, atomic_load_explicit(&session->lanes[lane].next_pin, memory_order_acquire), word);

    return likely(handle) ? handle : pin_search(session, lane, word, limit);
}

/* As pin_take(), but reuses `held` unless it is NULL. */
static inline struct hc_handle *pin_set(struct session *session, struct hc_handle *held, uint64_t word,
                                        enum pin_limit limit)
{
    if (likely(!held))
        return pin_take(session, word, limit);
    atomic_store(&held->pin->word, word);
    return held;
}

/* For a pin that never left the call which took it. Release: the daemon's scan pairs with this. NULL is fine.
 */
static inline void pin_drop(struct hc_handle *handle)
{
    if (handle)
        atomic_store_explicit(&handle->pin->word, 0, memory_order_release);
}

static inline unsigned pin_number(const struct hc_handle *handle)
{
    return (unsigned)(handle - handle->session->handles);
}

/*
 * The cache's clock. Reading CLOCK_BOOTTIME costs half a lookup and the coarse wall clock next to nothing.
 * While that has not changed at all, no more than a scheduler tick has passed.
 */
static inline uint32_t handle_now(struct hc_handle *handle)
{
    int64_t coarse = clock_nanoseconds(CLOCK_REALTIME_COARSE);

    if (unlikely(coarse != handle->clock_read_at)) {
        handle->clock_read_at = coarse;
        handle->clock_ticks = clock_ticks(handle->session->clock_offset);
    }
    return handle->clock_ticks;
}

#endif
