/*
 * The driver: routes operations to engines.
 *
 * Each key's operations stay in order without a queue for the key, because each takes effect in memory during
 * its call. An insert or invalidation changes the index there and then. A lookup notes the index entry, and
 * delivers the record only if that entry is still in place when the bytes arrive.
 */
#include "navy/navy.h"

#include <errno.h>

#include "navy/driver.h"

static void count(const struct navy *navy, enum navy_counter counter)
{
    navy->state->counters[counter]++;
}

static bool in_service(const struct navy *navy)
{
    return !navy->io.failed && !navy->sealing;
}

int navy_descriptor(const struct navy *navy)
{
    return navy->io.wake;
}

bool navy_advance(struct navy *navy)
{
    bool busy = false;

    io_poll(&navy->io);
    for (unsigned i = 0; i < navy->layout.engine_count; i++)
        busy |= navy->engines[i]->class->poll(navy->engines[i], navy->sealing);
    io_flush(&navy->io);
    return busy;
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

static void invalidate_except(struct navy *navy, uint64_t hash, const struct engine *spared,
                              enum navy_counter why)
{
    for (unsigned i = 0; i < navy->layout.engine_count; i++) {
        struct engine *engine = navy->engines[i];

        if (engine != spared && engine->class->invalidate(engine, hash))
            count(navy, why);
    }
}

void navy_invalidate(struct navy *navy, uint64_t hash)
{
    invalidate_except(navy, hash, NULL, NAVY_LOST_INVALIDATED);
}

static struct engine *engine_for(const struct navy *navy, const struct navy_record *record)
{
    for (unsigned i = 0; record->key_size <= NAVY_MAX_KEY_SIZE && i < navy->layout.engine_count; i++)
        if (record->value_size <= navy->layout.engines[i].max_value_size &&
            record->key_size + record->value_size <= navy->layout.engines[i].max_item_size)
            return navy->engines[i];
    return NULL;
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

int navy_insert(struct navy *navy, const struct navy_record *record, navy_released_callback *released,
                uint64_t cookie)
{
    struct engine *engine = engine_for(navy, record);
    int error = engine ? -EIO : -E2BIG;

    /* The other engines go first, so that no kill can leave the key in two of them. */
    invalidate_except(navy, record->hash, engine, NAVY_LOST_REPLACED);
    if (engine && in_service(navy))
        error = engine->class->insert(engine, record, released, cookie);
    if (error == 0)
        navy->state->counters[NAVY_BYTES_ADMITTED] += record->key_size + record->value_size;
    else
        invalidate_except(navy, record->hash, NULL, NAVY_LOST_REPLACED);
    count(navy, outcome_of_insert(error));
    return error;
}

int navy_lookup(struct navy *navy, uint64_t hash, const void *key, size_t key_size,
                navy_found_callback *found, void *context)
{
    count(navy, NAVY_LOOKUPS);
    for (unsigned i = 0; in_service(navy) && key_size <= NAVY_MAX_KEY_SIZE && i < navy->layout.engine_count;
         i++)
        if (navy->engines[i]->class->lookup(navy->engines[i], hash, key, key_size, found, context) == 0)
            return 0;
    count(navy, NAVY_MISSES);
    return -ENOENT;
}

int navy_extract(struct navy *navy, uint64_t hash, const void *key, size_t key_size,
                 navy_found_callback *found, void *context)
{
    int result = -ENOENT;

    for (unsigned i = 0; in_service(navy) && result < 0 && i < navy->layout.engine_count; i++)
        result = navy->engines[i]->class->extract(navy->engines[i], hash, key, key_size, found, context);
    navy_invalidate(navy, hash);
    return result;
}

void navy_watch_departures(struct navy *navy, bool watch)
{
    navy->switches.watch_departures = watch;
}

void navy_hold_for_scan(struct navy *navy, bool hold)
{
    navy->switches.hold_for_scan = hold;
}

void navy_buffer_release(struct navy *navy, struct navy_buffer *buffer)
{
    buffer_put(&navy->io.buffers, buffer);
}

int navy_scan(struct navy *navy, uint64_t cursor, const struct navy_scan_callbacks *callbacks, void *context)
{
    const struct layout *layout = &navy->layout;

    if (navy->sealing)
        return -ESHUTDOWN;
    if (cursor == 0)
        cursor = layout->engines[0].device_offset;
    for (unsigned i = 0; i < layout->engine_count; i++) {
        uint64_t end_cursor = i + 1 < layout->engine_count ? layout->engines[i + 1].device_offset : 0;

        if (cursor - layout->engines[i].device_offset < layout->engines[i].device_size)
            return navy->engines[i]->class->scan(navy->engines[i], cursor, end_cursor, callbacks, context);
    }
    return -EINVAL;
}

void navy_stats(const struct navy *navy, const struct navy_stats_visitor *visitor, void *context)
{
    static const char *const names[] = {
#define X(name, text) text,
        NAVY_COUNTERS(X)
#undef X
    };
    uint64_t items = 0;

    for (unsigned i = 0; i < navy->layout.engine_count; i++)
        items += navy->engines[i]->class->items(navy->engines[i]);
    visitor->text(context, "state", navy->io.failed ? "out_of_service" : "in_service");
    visitor->text(context, "start", navy->start);
    visitor->text(context, "io", navy->io.device->io_name);
    visitor->text(context, "direct", navy->io.device->direct ? "yes" : "no");
    visitor->number(context, "size", navy->layout.config.size);
    visitor->number(context, "memory_bytes",
                    DRIVER_STATE_SIZE + navy->layout.metadata_size + navy->layout.filter_size);
    visitor->number(context, "items", items);
    for (unsigned i = 0; i < NAVY_COUNTER_COUNT; i++)
        visitor->number(context, names[i], navy->state->counters[i]);
    for (unsigned i = 0; i < navy->layout.engine_count; i++)
        navy->engines[i]->class->stats(navy->engines[i], visitor, context);
}
