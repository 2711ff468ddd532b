/* The queues in which pending records wait to be written to the log, and then to enter its index. */
#ifndef NAVY_SMALL_STATE_LOG_QUEUE_H
#define NAVY_SMALL_STATE_LOG_QUEUE_H

#include "navy/small/state/partition.h"

/* Queues the record for its partition's next write. */
void log_enqueue(struct small *small, struct pending *pending);
/* Takes it off whichever of the queues it is in. */
void log_dequeue(struct small *small, struct pending *pending);

#endif
