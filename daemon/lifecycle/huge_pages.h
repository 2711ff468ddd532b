/*
 * Getting huge pages for the arena. The kernel copies each one, which for a large arena takes far longer than
 * the rest of a start. So only the beginning gets them at once, and a thread sees to the rest.
 */
#ifndef DAEMON_LIFECYCLE_HUGE_PAGES_H
#define DAEMON_LIFECYCLE_HUGE_PAGES_H

#include "daemon/cache.h"

/* For a new arena. Takes a bounded time. */
void huge_pages_make_first(struct store *store);

/* Starts the thread, if any are missing. The store must stay open until huge_pages_stop(). */
void huge_pages_start(struct store *store);
/* Waits for one huge page at most. Fine if no thread was started. */
void huge_pages_stop(void);

#endif
