/*
 * Which engine takes a record.
 *
 * With `small_last`, small records may go to either engine, and the aim is that no part of the device stands
 * idle, whatever the mix of sizes. They fill BlockCache first, since it loses nothing, and then the small
 * engine. From there on, both engines should replace their contents at the same pace. So progress is measured
 * in laps, a lap being an engine's whole capacity, and a small record goes to the engine that is behind.
 * BlockCache has done a lap when it has used either all of its space or all of its index.
 */
#ifndef NAVY_DRIVER_ROUTING_H
#define NAVY_DRIVER_ROUTING_H

#include "navy/layout/layout.h"

struct routing {
    /* These are the driver's, and are only read here. */
    const struct layout *layout;
    struct engine *const *engines;
    uint64_t (*counters)[NAVY_COUNTER_COUNT]; /* of each engine */

    /* How many laps BlockCache is ahead. It matters only briefly, so it is not kept across restarts. */
    double space_lead;
    double index_lead;
};

/* MAX_ENGINES if the record is too large for all. */
unsigned routing_choose(const struct routing *routing, const struct navy_record *record);
/* After an engine has taken a key and value of this size. */
void routing_note(struct routing *routing, unsigned engine, uint32_t size);

#endif
