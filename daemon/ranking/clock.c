#include "daemon/ranking/clock.h"

#include "daemon/ranking/context.h"
#include "daemon/state/pools.h"

#define LONGEST_EPOCH_MS 60000
/*
 * A burst of hits fills a ring in the same order each time, so those at its end would never be heard if the
 * ones at its start could always report again. So an epoch lasts, within a limit, until no hit has been lost
 * for a while.
 */
#define QUIET_TICKS (TICKS_PER_TURNOVER / 8)
#define LONGEST_EPOCH_TICKS (TICKS_PER_TURNOVER * 3 / 4)
#define TICKS_PER_REFRESH_TIME 8

static void advance_epochs(struct store *store, unsigned first, unsigned count)
{
    _Atomic uint8_t *epochs = store->arena.header->epochs;
    uint8_t next = (uint8_t)(atomic_load_explicit(&epochs[first], memory_order_relaxed) % UINT8_MAX + 1);

    for (unsigned index = first; index < first + count; index++)
        atomic_store_explicit(&epochs[index], next, memory_order_relaxed);
}

void clock_renew_epochs(struct store *store)
{
    store->last_epoch_at = store->now_ms;
    advance_epochs(store, 0, MAX_CLASSES);
    for (unsigned index = MAX_CLASSES; index < EPOCH_COUNT; index++)
        advance_epochs(store, index, 1);
}

void clock_renew_old_epochs(struct store *store)
{
    if (store->now_ms - store->last_epoch_at >= LONGEST_EPOCH_MS)
        clock_renew_epochs(store);
}

void clock_note_lost_hits(struct store *store)
{
    for (uint32_t id = 0; id < store->arena.geometry.pool_count; id++)
        store->ledger.pools[id].hits_lost_at = store->ledger.pools[id].worth.now;
}

uint32_t clock_seconds_of_age(const struct store *store, const struct pool *pool, uint32_t age)
{
    uint32_t known = MIN(MIN(age, pool->worth.now), TICK_TIMES - 1);
    uint32_t began = pool->tick_times[(pool->worth.now - known) % TICK_TIMES];
    uint64_t elapsed = store->now - MIN(began, store->now);

    /* Earlier ticks are taken to have gone at the same pace. */
    return (uint32_t)MIN(elapsed * (age + 1) / (known + 1) / TICKS_PER_SECOND, UINT32_MAX);
}

/* With a refresh-time, ticks must be short enough to measure it by. An idle pool's clock still stands. */
static bool is_too_long(const struct store *store, const struct pool *pool)
{
    uint64_t refresh = (uint64_t)pool->definition.refresh_seconds * TICKS_PER_SECOND;

    return refresh > 0 && evidence_of(store, pool)->events > 0 &&
           store->now - pool->tick_times[pool->worth.now % TICK_TIMES] > refresh / TICKS_PER_REFRESH_TIME;
}

static void tick(struct store *store, struct pool *pool)
{
    struct size_class *classes = pool_classes(store, pool);
    uint64_t nodes = 0;

    for (uint32_t i = 0; i < pool->class_count; i++)
        nodes += roster_of(store, &classes[i])->node_count;
    for (uint32_t i = 0; i < pool->class_count; i++) {
        learning_observe(evidence_of(store, pool), &pool->worth, roster_of(store, &classes[i]), nodes);
        classes[i].recent_hits *= 1 - 1.0f / TICKS_PER_TURNOVER;
        classes[i].new_chunks *= 1 - 2.0f / TICKS_PER_TURNOVER;
        classes[i].pages_taken *= 1 - 1.0f / TICKS_PER_TURNOVER;
        classes[i].pages_given *= 1 - 1.0f / TICKS_PER_TURNOVER;
        classes[i].failed_releases = 0;
    }
    learning_tick(evidence_of(store, pool), &pool->worth, pool_ghosts(store, pool));
    pool->tick_times[pool->worth.now % TICK_TIMES] = store->now;
}

bool clock_advance(struct store *store, struct pool *pool)
{
    unsigned id = pool_id(store, pool);

    if (likely(!worth_tick_is_due(&pool->worth) && !is_too_long(store, pool)))
        return false;
    tick(store, pool);
    if (pool->worth.now - pool->hits_lost_at > QUIET_TICKS ||
        pool->worth.now - pool->epoch_at >= LONGEST_EPOCH_TICKS) {
        pool->epoch_at = pool->worth.now;
        advance_epochs(store, pool_epoch_index(id), id == 0 ? MAX_CLASSES : 1);
    }
    return true;
}
