#include "client/session/orphans.h"

#include <sched.h>

#include "client/session/pins.h"

static void forget_orphan(struct session *session)
{
    if (atomic_fetch_sub(&session->orphans, 1) == 1)
        session_destroy(session);
}

/* Clears the flag. Returns whether this call was the one that did. */
static bool claim_orphan(struct hc_handle *handle)
{
    return atomic_fetch_and(&handle->status, ~STATUS_ORPHAN) & STATUS_ORPHAN;
}

void orphan_release(struct hc_handle *handle)
{
    claim_orphan(handle);
    pin_drop(handle);
    forget_orphan(handle->session);
}

static void make_orphan(void *context, unsigned pin, uint64_t word)
{
    struct session *session = context;

    (void)word;
    atomic_fetch_add(&session->orphans, 1);
    atomic_fetch_or(&session->handles[pin].status, STATUS_ORPHAN);
}

/*
 * A release reads its handle's status and then drops its pin. It uses no atomic operation, since that would
 * cost a hit a third of its time. So a release that races with make_orphan() can miss STATUS_ORPHAN and never
 * lower the count. This finds such handles, which have the flag but no pin, and lowers the count for them. If
 * the releasing thread is held up between its two instructions for longer than this takes, the session stays
 * mapped until the process ends.
 */
static void forget_racing_releases(struct session *session)
{
    sched_yield();
    for (unsigned pin = 0; pin < PIN_COUNT; pin++) {
        if ((atomic_load(&session->handles[pin].status) & STATUS_ORPHAN) &&
            atomic_load(&session->segment->pins[pin].word) == 0 && claim_orphan(&session->handles[pin]))
            atomic_fetch_sub(&session->orphans, 1);
    }
}

void session_close(struct session *session)
{
    atomic_store(&session->closed, true);
    atomic_store(&session->orphans, 1);
    segment_visit_pins(session->segment, make_orphan, session);
    if (atomic_load(&session->orphans) > 1)
        forget_racing_releases(session);
    forget_orphan(session);
}
