/*
 * Ending a run that has been emptied. Nothing waits for a handle: chunks that are still pinned stay where
 * they are, in runs as short as they can be, and the pages around them go. So do items that have nowhere to
 * move to.
 */
#ifndef DAEMON_ALLOC_REMNANTS_H
#define DAEMON_ALLOC_REMNANTS_H

#include "daemon/state/runs.h"

/*
 * Its chunks are parked, but for `staying` that are held or linked. False for lack of memory, and then
 * nothing has changed.
 */
bool remnants_end_run(struct store *store, struct run *run, uint32_t staying);

#endif
