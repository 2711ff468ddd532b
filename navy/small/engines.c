/* BigHash and Kangaroo as engines. Their state memory is that of the sets, then that of the log. */
#include "navy/small/engines.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/param.h>
#include <xxhash.h>

#include "navy/report.h"
#include "navy/small/copy_batch.h"
#include "navy/small/log/log.h"
#include "navy/small/lookup.h"
#include "navy/small/rewrite/schedule.h"
#include "navy/small/scan.h"
#include "navy/small/state/log_index.h"
#include "navy/small/state/pending.h"

#define WORKER_COUNT 2
#define WIPE_STEP_SETS 16384

static struct small *small_of(const struct engine *engine)
{
    return (struct small *)engine;
}

static int make_plan(const struct navy_config *config, struct engine_plan *plan, char *reason)
{
    struct shape shape;
    int error = shape_compute(config, plan->device_size, &shape, reason);

    if (error < 0)
        return error;
    plan->state_size = sets_state_size(&shape) + log_state_size(&shape);
    plan->filter_count = 1;
    plan->filters[0].block_count = shape.set_count;
    plan->filters[0].block_words = (uint32_t)shape.filter_words;
    plan->filters[0].fingerprint_bits = (uint32_t)shape.fingerprint_bits;
    plan->fingerprint = XXH3_64bits(&shape, sizeof(shape));
    return 0;
}

static bool check(const struct navy_config *config, const struct engine_plan *plan, const void *state,
                  bool thorough)
{
    char reason[NAVY_REASON_SIZE];
    struct shape shape;

    (void)thorough;
    return shape_compute(config, plan->device_size, &shape, reason) == 0 &&
           log_state_is_valid(&shape, (const uint8_t *)state + sets_state_size(&shape));
}

static void close_small(struct engine *engine)
{
    struct small *small = small_of(engine);

    workers_stop(small->workers);
    rewrites_stop(small);
    lookups_stop(small);
    scans_stop(small);
    copy_batches_stop(small);
    activities_stop(small);
    log_stop(small);
    free(small);
}

static uint64_t items(const struct engine *engine)
{
    const struct small *small = small_of(engine);

    return small->sets.totals->set_records + small->sets.totals->log_records + small->pending_count;
}

/*
 * Empties the sets. Each one's filter is cleared last, since a record that the filter lacked could not be
 * invalidated.
 */
static void wipe(struct small *small, uint64_t first, uint64_t end, enum navy_counter why)
{
    for (uint64_t set = first; set < end; set++) {
        sets_drop(&small->sets, set, why);
        for (struct log_entry entry = {0}; log_next(small, set, &entry);)
            small_count(small, why, log_remove(small, &entry));
        sets_filter_replace(&small->sets, set, &(struct filter_block){0});
    }
}

static int attach(struct small *small)
{
    const struct engine_setup *setup = &small->setup;
    char reason[NAVY_REASON_SIZE];
    struct shape shape;
    int error = shape_compute(setup->config, setup->plan->device_size, &shape, reason);

    if (error < 0)
        return error;

    bool has_filter = sets_attach(&small->sets, setup, &shape);

    error = log_start(small, (uint8_t *)setup->state + sets_state_size(&shape));
    if (error < 0)
        return error;
    if (!has_filter && (items(&small->engine) > 0 || small->sets.totals->filter_checksum != 0)) {
        navy_log(setup->host, "flash drops its small items: their saved filter is damaged");
        wipe(small, 0, shape.set_count, NAVY_LOST_CORRUPT);
        small->sets.totals->filter_checksum = 0;
    }
    sets_trust_filter(&small->sets);
    return workers_start(WORKER_COUNT, "navy-merge", setup->io->wake, &small->workers);
}

static int open_small(const struct engine_setup *setup, struct engine **out)
{
    struct small *small = calloc(1, sizeof(*small));

    if (!small)
        return -ENOMEM;
    small->engine.class = setup->plan->class;
    small->setup = *setup;
    TAILQ_INIT(&small->waiting);
    TAILQ_INIT(&small->log.busy);
    TAILQ_INIT(&small->lookups_waiting);
    TAILQ_INIT(&small->lookups_ready);
    TAILQ_INIT(&small->lookups_parked);
    TAILQ_INIT(&small->lookups_reading);

    int error = attach(small);

    if (error < 0)
        close_small(&small->engine);
    else
        *out = &small->engine;
    return error;
}

/* The words, the index and the filter are right after every store, which leaves only the totals. */
static void recover(struct engine *engine)
{
    sets_recount(&small_of(engine)->sets);
    log_recount(small_of(engine));
}

static void wipe_some(struct small *small)
{
    uint64_t end = MIN(small->wipe_cursor + WIPE_STEP_SETS, small->sets.shape.set_count);

    if (small->activity_count > 0 || small->wipe_cursor == end)
        return;
    small->sets.totals->filter_checksum = 0;
    wipe(small, small->wipe_cursor, end, NAVY_LOST_OUT_OF_SERVICE);
    small->wipe_cursor = end;
    io_wake(small->setup.io);
}

static bool is_over_limit(const struct small *small)
{
    return (small->pending_count > 0 || !LIST_EMPTY(&small->copy_batches)) &&
           small->buffered_bytes >= small_buffer_limit(small);
}

static void advance(struct small *small, bool draining)
{
    uint64_t log_records = small->sets.totals->log_records;

    /* Callbacks come first, so that what they ask for starts in this poll too. */
    rewrites_reap(small);
    lookups_advance(small);
    log_advance(small, draining || is_over_limit(small));

    unsigned unfinished = small->waiting_count + small->rewrite_count;

    rewrites_advance(small, draining);
    scans_advance(small);

    /* A rewrite that ended without I/O may have been what the log was waiting for. */
    if (small_has_log(small) && (small->waiting_count + small->rewrite_count < unfinished ||
                                 small->sets.totals->log_records < log_records))
        io_wake(small->setup.io);
}

static bool poll_small(struct engine *engine, bool draining)
{
    struct small *small = small_of(engine);

    if (small->activity_count > 0)
        small->sets.totals->filter_checksum = 0;
    advance(small, draining);
    if (small->setup.io->failed)
        wipe_some(small);
    if (!TAILQ_EMPTY(&small->lookups_ready) || (small->insert_deferred && !is_over_limit(small)))
        io_wake(small->setup.io);
    small->insert_deferred &= is_over_limit(small);

    bool busy = small->activity_count + small->log.writes_in_flight > 0 ||
                !LIST_EMPTY(&small->copy_batches) || !LIST_EMPTY(&small->scans);

    if (draining && !busy && !small->setup.io->failed && items(engine) > 0)
        sets_save_filter(&small->sets);
    return busy;
}

static bool may_contain(const struct engine *engine, uint64_t hash)
{
    const struct small *small = small_of(engine);
    uint64_t set = sets_locate(&small->sets, hash);
    struct log_entry entry;

    if (!sets_filter_has(&small->sets, set, hash))
        return false;

    const struct activity *activity = activity_find(small, set);

    return activity_allows(small, activity, set, hash) || pending_find(activity, hash) ||
           log_find(small, set, hash, &entry);
}

static bool invalidate(struct engine *engine, uint64_t hash)
{
    return small_invalidate(small_of(engine), hash);
}

/* The first refusal asks for a poll, which starts whatever will make room. */
static int defer(struct small *small)
{
    if (!small->insert_deferred)
        io_wake(small->setup.io);
    small->insert_deferred = true;
    return -EAGAIN;
}

/*
 * The record is copied to memory of its own. Otherwise the owner could not have its bytes back until they
 * were on the device.
 */
static int insert(struct engine *engine, const struct navy_record *record, navy_released_callback *released,
                  uint64_t cookie)
{
    struct small *small = small_of(engine);

    if (is_over_limit(small))
        return defer(small);
    small_count(small, NAVY_LOST_REPLACED, small_invalidate(small, record->hash));

    struct pending *pending = copy_batch_reserve(small) ? pending_begin(record) : NULL;
    struct activity *activity = pending ? activity_get(small, sets_locate(&small->sets, record->hash)) : NULL;

    if (!activity) {
        pending_put(pending);
        return -ENOMEM;
    }
    small->sets.totals->filter_checksum = 0;
    pending_add(small, activity, pending);
    copy_batch_add(small, pending, record->value, released, cookie);
    return 0;
}

static int lookup(struct engine *engine, uint64_t hash, const void *key, size_t key_size, bool peeking,
                  navy_found_callback *found, void *context)
{
    return lookup_start(small_of(engine), hash, key, key_size, peeking ? TO_PEEK : TO_USE, found, context);
}

static int extract(struct engine *engine, uint64_t hash, const void *key, size_t key_size,
                   navy_found_callback *found, void *context)
{
    struct small *small = small_of(engine);
    int error = lookup_start(small, hash, key, key_size, TO_EXTRACT, found, context);

    small_count(small, NAVY_LOST_INVALIDATED, small_invalidate(small, hash));
    return error;
}

static int scan(struct engine *engine, uint64_t cursor, uint64_t end_cursor,
                const struct navy_scan_callbacks *callbacks, void *context)
{
    return scan_start(small_of(engine), cursor, end_cursor, callbacks, context);
}

static bool has_room(const struct engine *engine)
{
    const struct sets *sets = &small_of(engine)->sets;

    return sets->totals->full_sets < sets->shape.set_count / 2;
}

static void stats(const struct engine *engine, const struct navy_stats_visitor *visitor, void *context)
{
    const struct small *small = small_of(engine);
    const struct shape *shape = &small->sets.shape;
    const struct small_totals *totals = small->sets.totals;
    const struct {
        const char *name;
        uint64_t value;
        bool of_log;
    } rows[] = {
        {"sets", shape->set_count, false},
        {"full_sets", totals->full_sets, false},
        {"set_writes", totals->set_writes, false},
        {"set_checks", totals->set_checks, false},
        {"records_moved", totals->records_moved, false},
        {"write_buffer_bytes", small->buffered_bytes, false},
        {"state_bytes", small->setup.plan->state_size, false},
        {"filter_bytes", shape->set_count * shape->filter_words * sizeof(uint64_t), false},
        {"log_size", shape->partition_count * shape->partition_pages * DEVICE_BLOCK, true},
        {"log_partitions", shape->partition_count, true},
        {"log_items", totals->log_records, true},
        {"log_bytes_written", totals->log_bytes_written, true},
        {"records_carried", totals->records_carried, true},
        {"readmissions", totals->readmissions, true},
    };

    for (size_t i = 0; i < sizeof(rows) / sizeof(rows[0]); i++) {
        char name[64];

        (void)snprintf(name, sizeof(name), "%s.%s", engine->class->name, rows[i].name);
        if (!rows[i].of_log || small_has_log(small))
            visitor->number(context, name, rows[i].value);
    }
}

#define SMALL_ENGINE(engine_name)                                                                         \
    {                                                                                                     \
        .name = (engine_name), .plan = make_plan, .check = check, .open = open_small, .recover = recover, \
        .close = close_small, .poll = poll_small, .may_contain = may_contain, .invalidate = invalidate,   \
        .insert = insert, .lookup = lookup, .extract = extract, .scan = scan, .items = items,             \
        .has_room = has_room, .stats = stats,                                                             \
    }

const struct engine_class bighash_class = SMALL_ENGINE("bighash");
const struct engine_class kangaroo_class = SMALL_ENGINE("kangaroo");
