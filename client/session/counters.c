#include "client/session/counters.h"

#include "client/session/pins.h"

void session_count(struct session *session, enum client_counter counter)
{
    struct counter_stripe *stripe = &session->segment->counters[pin_range_number(session) % COUNTER_STRIPES];

    atomic_fetch_add_explicit(&stripe->values[counter], 1, memory_order_relaxed);
    crash_point("counted");
}
