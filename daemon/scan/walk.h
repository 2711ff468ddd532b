/*
 * A walk over every tier while the cache runs, a part at a time: DRAM, then flash from the top down. That is
 * the way that items sink, so only one that is promoted can slip past it, and the watcher hears of those.
 */
#ifndef DAEMON_SCAN_WALK_H
#define DAEMON_SCAN_WALK_H

#include "daemon/state/visit.h"
#include "daemon/tiers/tiers.h"

struct walk;

struct walk_callbacks {
    entry_visitor *entry;
    void (*record)(void *context, const struct navy_record *record);
    mover_callback *moved; /* may be NULL */
};

/* NULL if there is no memory. */
struct walk *walk_begin(struct tiers *tiers, const struct walk_callbacks *callbacks, void *context);
/* No callback runs after this, and none may call it. */
void walk_end(struct walk *walk);

/* Visits the next part, or starts reading it. Does nothing while a read is under way. */
void walk_step(struct walk *walk);

/* 0 once it has been everywhere, -EAGAIN if a step is due, -EINPROGRESS while it reads, or why it failed. */
int walk_status(const struct walk *walk);

/* While it visits a record: the index of its tier. */
unsigned walk_tier(const struct walk *walk);

#endif
