#include "navy/routing.h"

#include <sys/param.h>

#include "navy/driver.h"

#define SMALL_ENGINE 0
#define BLOCK_CACHE 1
#define MAX_LEAD (1.0 / 64) /* so that a change in the mix is soon followed */
#define RECORD_OVERHEAD 24  /* roughly, in either engine */

static bool fits(const struct engine_plan *plan, const struct navy_record *record)
{
    return record->key_size <= NAVY_MAX_KEY_SIZE && record->value_size <= plan->max_value_size &&
           record->key_size + record->value_size <= plan->max_item_size;
}

static bool shares_small_records(const struct navy *navy)
{
    return navy->layout.config.small_last && navy->layout.engine_count > BLOCK_CACHE;
}

static bool is_block_caches_turn(const struct navy *navy)
{
    const struct engine *block_cache = navy->engines[BLOCK_CACHE];

    if (block_cache->class->has_room(block_cache))
        return true;
    if (navy->state->engine_counters[SMALL_ENGINE][NAVY_BYTES_ADMITTED] <
        navy->layout.engines[SMALL_ENGINE].device_size)
        return false;
    return navy->routing.space_lead < 0 && navy->routing.index_lead < 0;
}

unsigned routing_choose(const struct navy *navy, const struct navy_record *record)
{
    const struct engine_plan *plans = navy->layout.engines;
    unsigned last = navy->layout.engine_count - 1;
    unsigned engine = record->role == NAVY_ALONE ? 0 : last;

    while (engine <= last && !fits(&plans[engine], record))
        engine++;
    if (engine == SMALL_ENGINE && shares_small_records(navy) && fits(&plans[BLOCK_CACHE], record) &&
        is_block_caches_turn(navy))
        return BLOCK_CACHE;
    return engine <= last ? engine : MAX_ENGINES;
}

static void advance(double *lead, double laps)
{
    *lead = MAX(MIN(*lead + laps, MAX_LEAD), -MAX_LEAD);
}

void routing_note(struct navy *navy, unsigned engine, uint32_t size)
{
    if (!shares_small_records(navy))
        return;

    double laps = ((double)size + RECORD_OVERHEAD) / (double)navy->layout.engines[engine].device_size;

    advance(&navy->routing.space_lead, engine == BLOCK_CACHE ? laps : -laps);
    advance(&navy->routing.index_lead,
            engine == BLOCK_CACHE ? 1 / (double)navy->layout.config.index_items : -laps);
}
