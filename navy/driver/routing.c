#include "navy/driver/routing.h"

#include <sys/param.h>

#define SMALL_ENGINE 0
#define BLOCK_CACHE 1
#define MAX_LEAD (1.0 / 64) /* so that a change in the mix is soon followed */
#define RECORD_OVERHEAD 24  /* roughly, in either engine */

static bool fits(const struct engine_plan *plan, const struct navy_record *record)
{
    return record->key_size <= NAVY_MAX_KEY_SIZE && record->value_size <= plan->max_value_size &&
           record->key_size + record->value_size <= plan->max_item_size;
}

static bool shares_small_records(const struct routing *routing)
{
    return routing->layout->config.small_last && routing->layout->engine_count > BLOCK_CACHE;
}

static bool is_block_caches_turn(const struct routing *routing)
{
    const struct engine *block_cache = routing->engines[BLOCK_CACHE];

    if (block_cache->class->has_room(block_cache))
        return true;
    if (routing->counters[SMALL_ENGINE][NAVY_BYTES_ADMITTED] <
        routing->layout->engines[SMALL_ENGINE].device_size)
        return false;
    return routing->space_lead < 0 && routing->index_lead < 0;
}

unsigned routing_choose(const struct routing *routing, const struct navy_record *record)
{
    const struct engine_plan *plans = routing->layout->engines;
    unsigned last = routing->layout->engine_count - 1;
    unsigned engine = record->role == NAVY_ALONE ? 0 : last;

    while (engine <= last && !fits(&plans[engine], record))
        engine++;
    if (engine == SMALL_ENGINE && shares_small_records(routing) && fits(&plans[BLOCK_CACHE], record) &&
        is_block_caches_turn(routing))
        return BLOCK_CACHE;
    return engine <= last ? engine : MAX_ENGINES;
}

static void advance(double *lead, double laps)
{
    *lead = MAX(MIN(*lead + laps, MAX_LEAD), -MAX_LEAD);
}

void routing_note(struct routing *routing, unsigned engine, uint32_t size)
{
    if (!shares_small_records(routing))
        return;

    double laps = ((double)size + RECORD_OVERHEAD) / (double)routing->layout->engines[engine].device_size;

    advance(&routing->space_lead, engine == BLOCK_CACHE ? laps : -laps);
    advance(&routing->index_lead,
            engine == BLOCK_CACHE ? 1 / (double)routing->layout->config.index_items : -laps);
}
