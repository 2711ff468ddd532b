/*
 * The driver: routes operations to engines.
 *
 * Each key's operations stay in order without a queue for the key, because each takes effect in memory during
 * its call. An insert or invalidation changes the index there and then. A lookup notes the index entry, and
 * delivers the record only if that entry is still in place when the bytes arrive.
 */
#include <errno.h>

#include "navy/driver/driver.h"

#define NO_ENGINE MAX_ENGINES

static unsigned engine_at(const struct navy *navy, uint64_t offset)
{
    for (unsigned i = 0; i < navy->layout.engine_count; i++)
        if (offset - navy->layout.engines[i].device_offset < navy->layout.engines[i].device_size)
            return i;
    return NO_ENGINE;
}

void navy_observe_request(void *context, const struct device_request *request, uint64_t microseconds)
{
    struct navy *navy = context;
    unsigned engine = engine_at(navy, request->offset);
    bool writing = request->operation == DEVICE_WRITE;

    if (writing)
        admission_charge(&navy->admission, engine, request->size);
    if (engine == NO_ENGINE)
        return;

    struct latencies *own = &navy->engine_latencies[engine];

    latency_add(writing ? &own->writes : &own->reads, microseconds);
    latency_add(writing ? &navy->latencies.writes : &navy->latencies.reads, microseconds);
}

int navy_descriptor(const struct navy *navy)
{
    return navy->io.wake;
}

bool navy_advance(struct navy *navy)
{
    bool busy = false;

    io_poll(&navy->io);

    /*
     * The owner is now told that nothing is here, and so stops invalidating, but the index takes many polls
     * to empty. What is left of it must not be resumed.
     */
    if (navy->io.failed && !navy->sealing)
        navy->state->fingerprint = 0;
    chores_reap(&navy->chores);
    chores_dispatch(&navy->chores);
    for (unsigned i = 0; i < navy->layout.engine_count; i++)
        busy |= navy->engines[i]->class->poll(navy->engines[i], navy->sealing);
    if (chores_dispatch(&navy->chores)) {
        io_wake(&navy->io); /* the engines have had their turn, and may have more to do now */
        busy = true;
    }
    io_flush(&navy->io);
    return busy || navy->chores.unfinished > 0;
}

void navy_poll(struct navy *navy)
{
    navy_advance(navy);
}

bool navy_may_contain(const struct navy *navy, uint64_t hash)
{
    for (unsigned i = 0; !navy->io.failed && i < navy->layout.engine_count; i++)
        if (navy->engines[i]->class->may_contain(navy->engines[i], hash))
            return true;
    return false;
}

static void invalidate_except(struct navy *navy, uint64_t hash, unsigned spared, enum navy_counter why)
{
    for (unsigned i = 0; i < navy->layout.engine_count; i++)
        if (i != spared && navy->engines[i]->class->invalidate(navy->engines[i], hash))
            navy->state->engine_counters[i][why]++;
}

void navy_invalidate(struct navy *navy, uint64_t hash)
{
    invalidate_except(navy, hash, NO_ENGINE, NAVY_LOST_INVALIDATED);
}

static enum navy_counter outcome_of_insert(int error)
{
    switch (error) {
    case 0:
        return NAVY_INSERTS;
    case -EAGAIN:
        return NAVY_INSERTS_DEFERRED;
    case -E2BIG:
        return NAVY_REFUSED_TOO_LARGE;
    case -ENOMEM:
        return NAVY_REFUSED_NO_MEMORY;
    case -EOVERFLOW:
        return NAVY_REFUSED_INDEX_OVERFLOW;
    default:
        return NAVY_REFUSED_OUT_OF_SERVICE;
    }
}

/* Counts the outcome, and leaves the older record in place if that is a failure. */
static int admit_and_insert(struct navy *navy, unsigned engine, const struct navy_record *record,
                            navy_released_callback *released, uint64_t cookie)
{
    uint64_t *counters = navy->state->engine_counters[engine];
    uint32_t size = record->key_size + record->value_size;
    enum admission_verdict verdict =
        record->role == NAVY_FOLLOWER ? ADMISSION_ACCEPTED : admission_judge(&navy->admission, size);
    int error = -EPERM;

    if (verdict == ADMISSION_ACCEPTED) {
        error = navy->engines[engine]->class->insert(navy->engines[engine], record, released, cookie);
        counters[outcome_of_insert(error)]++;
    } else {
        counters[verdict == ADMISSION_UNLUCKY ? NAVY_REFUSED_PROBABILITY : NAVY_REFUSED_BUDGET]++;
    }
    if (error == 0) {
        counters[NAVY_BYTES_ADMITTED] += size;
        routing_note(&navy->routing, engine, size);
    }
    if (error != -EAGAIN)
        admission_settle(&navy->admission, engine, size, error == 0);
    return error;
}

int navy_insert(struct navy *navy, const struct navy_record *record, navy_released_callback *released,
                uint64_t cookie)
{
    unsigned engine = routing_choose(&navy->routing, record);
    int error = engine == NO_ENGINE ? -E2BIG : -EIO;

    /* The other engines go first, so that no kill can leave the key in two of them. */
    invalidate_except(navy, record->hash, engine, NAVY_LOST_REPLACED);
    if (engine == NO_ENGINE)
        navy->state->counters[NAVY_REFUSED_TOO_LARGE]++;
    else if (!navy_in_service(navy))
        navy->state->engine_counters[engine][NAVY_REFUSED_OUT_OF_SERVICE]++;
    else
        error = admit_and_insert(navy, engine, record, released, cookie);
    if (error < 0)
        invalidate_except(navy, record->hash, NO_ENGINE, NAVY_LOST_REPLACED);
    return error;
}

void navy_watch_departures(struct navy *navy, bool watch)
{
    navy->switches.watch_departures = watch;
}

void navy_hold_for_scan(struct navy *navy, bool hold)
{
    navy->switches.hold_for_scan = hold;
}

void navy_buffer_hold(struct navy_buffer *buffer)
{
    buffer_hold(buffer);
}

void navy_buffer_release(struct navy *navy, struct navy_buffer *buffer)
{
    buffer_put(navy ? &navy->io.buffers : NULL, buffer);
}

int navy_scan(struct navy *navy, uint64_t cursor, const struct navy_scan_callbacks *callbacks, void *context)
{
    const struct layout *layout = &navy->layout;

    if (navy->sealing)
        return -ESHUTDOWN;
    if (cursor == 0)
        cursor = layout->engines[0].device_offset;

    unsigned i = engine_at(navy, cursor);

    if (i == NO_ENGINE)
        return -EINVAL;

    uint64_t end_cursor = i + 1 < layout->engine_count ? layout->engines[i + 1].device_offset : 0;

    return navy->engines[i]->class->scan(navy->engines[i], cursor, end_cursor, callbacks, context);
}
