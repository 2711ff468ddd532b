/*
 * Carrying a cache over to an arena of other sizes. The old one has been ended, so no commit to it counts any
 * more.
 */
#ifndef DAEMON_LIFECYCLE_MIGRATE_H
#define DAEMON_LIFECYCLE_MIGRATE_H

#include "daemon/cache.h"

/*
 * Drops every flash copy that the old arena outdates. After this, flash is right whatever becomes of the
 * arena.
 */
void migrate_outdate_flash(struct cache *old);

/* What does not fit is evicted as usual. */
void migrate_items(struct cache *cache, struct cache *old);

#endif
