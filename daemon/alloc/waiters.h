/* Finding chunks and index slots for the demands that wait. */
#ifndef DAEMON_ALLOC_WAITERS_H
#define DAEMON_ALLOC_WAITERS_H

#include "daemon/alloc/allocator.h"

/* Meets the demands that can be met, and starts what the others need. */
void waiters_serve(struct allocator *allocator);

/* For the start of a round: tells the supplier which classes have run dry since the last. */
void waiters_note_shortages(struct allocator *allocator);

#endif
