/* Taking and dropping pins. A pin and its handle are one resource: whoever wins the pin's word owns both. */
#ifndef CLIENT_SESSION_PINS_H
#define CLIENT_SESSION_PINS_H

#include <pthread.h>

#include "client/session/session.h"
#include "shm/clock.h"
#include "shm/thread_sanitizer.h"

/*
 * How many of the pins a call may use. The last few are kept for calls that return no handle, so that those
 * still work when a program holds all the handles that it may.
 */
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

/* The range that a thread tries first: a hash of its identity. */
static inline unsigned home_pin_range(uintptr_t thread)
{
    return (uint32_t)thread * UINT32_C(0x9e3779b1) >> 26;
}
static_assert(PIN_RANGES == 64, "home_pin_range() takes six bits");

/* Finds or claims the calling thread's range. If all those near its home are taken, it shares its home. */
unsigned pin_range_claim(struct session *session);

static inline unsigned pin_range_number(struct session *session)
{
    uintptr_t thread = thread_identity();
    unsigned home = home_pin_range(thread);

    if (likely(atomic_load_explicit(&session->pin_ranges[home].thread, memory_order_acquire) == thread))
        return home;
    return pin_range_claim(session);
}

/*
 * Sequentially consistent: either the daemon's scan sees this pin, or what follows sees the daemon's unlink.
 */
static inline bool pin_try(struct pin *pin, uint64_t word)
{
    uint64_t expected = 0;

    return atomic_compare_exchange_strong(&pin->word, &expected, word);
}

/*
 * Takes the pin that this thread used last. NULL means only that this one cannot be had; others may be free.
 */
static inline struct hc_handle *pin_take_usual(struct session *session, uint64_t word)
{
    uintptr_t thread = thread_identity();
    struct pin_range *range = &session->pin_ranges[home_pin_range(thread)];

    if (unlikely(atomic_load_explicit(&range->thread, memory_order_acquire) != thread))
        return NULL;

    struct hc_handle *handle = atomic_load_explicit(&range->next, memory_order_acquire);

    return likely(pin_try(handle->pin, word)) ? handle : NULL;
}

struct hc_handle *pin_search(struct session *session, uint64_t word, enum pin_limit limit);

/* Takes a free pin and stores `word` in it. NULL if there is none. */
static inline struct hc_handle *pin_take(struct session *session, uint64_t word, enum pin_limit limit)
{
    struct hc_handle *handle = pin_take_usual(session, word);

    return likely(handle) ? handle : pin_search(session, word, limit);
}

/*
 * ThreadSanitizer cannot see the daemon, which reuses a chunk only after its pins have been dropped. So the
 * library tells it that whoever pins those bytes next comes after their earlier holders. The slab's address
 * stands for the bytes, because the slab may meanwhile have been cut into chunks of another size.
 */
static inline void *pinned_slab(const struct hc_handle *handle)
{
    const struct arena *arena = &handle->session->arena;
    item_ref ref = pinned_item(atomic_load_explicit(&handle->pin->word, memory_order_relaxed));

    return arena->base + (arena_holds(arena, ref) ? ref * 8 & ~(uint64_t)(arena_slab_size(arena) - 1) : 0);
}

/* As pin_take(), but reuses `held` unless it is NULL. */
static inline struct hc_handle *pin_set(struct session *session, struct hc_handle *held, uint64_t word,
                                        enum pin_limit limit)
{
    if (likely(!held))
        return pin_take(session, word, limit);
    sanitizer_release(pinned_slab(held));
    atomic_store(&held->pin->word, word);
    return held;
}

/*
 * Drops a pin whose handle has no other reference. The daemon's scan pairs with this release. NULL is fine.
 */
static inline void pin_drop(struct hc_handle *handle)
{
    if (!handle)
        return;
    sanitizer_release(pinned_slab(handle));
    atomic_store_explicit(&handle->pin->word, 0, memory_order_release);
    crash_point("unpinned");
}

static inline unsigned pin_number(const struct hc_handle *handle)
{
    return (unsigned)(handle - handle->session->handles);
}

/* The cache's clock, from the reading that the handle keeps. `moment` has just come from clock_moment(). */
uint32_t handle_time_at(struct hc_handle *handle, uint64_t moment);
/* The same, for a caller that has not read clock_moment(). */
uint32_t handle_now(struct hc_handle *handle);

#endif
