/*
 * Which engine takes a record.
 *
 * With `small_last`, small records may go to either, and the aim is that no part of the device stands idle,
 * whatever the mix of sizes. They fill BlockCache first, since it loses nothing, and then the small engine.
 * From there on the engines should turn over at one pace. So progress is measured in laps, and a small record
 * goes to the engine that is behind. BlockCache has done a lap when either its space or its index has.
 */
#ifndef NAVY_ROUTING_H
#define NAVY_ROUTING_H

#include "navy/navy.h"

/* How many laps BlockCache is ahead. It matters only briefly, so it is not kept across restarts. */
struct routing {
    double space_lead;
    double index_lead;
};

/* MAX_ENGINES if the record is too large for all. */
unsigned routing_choose(const struct navy *navy, const struct navy_record *record);
/* After an engine has taken a key and value of this size. */
void routing_note(struct navy *navy, unsigned engine, uint32_t size);

#endif
