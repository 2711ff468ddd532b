/* The steps that log_advance() takes for each partition. */
#ifndef NAVY_SMALL_LOG_STEPS_H
#define NAVY_SMALL_LOG_STEPS_H

#include "navy/small/state/log_index.h"
#include "navy/small/state/log_queue.h"
#include "navy/small/state/pending.h"

/* place.c */
/* Enters the records that have been written in the index. */
void partition_place_written(struct partition *partition);
void log_drop_queue(struct small *small, struct pending_queue *queue, enum navy_counter why);
/* Asks for a rewrite of the set, unless memory is short. */
void log_request(struct small *small, uint64_t set, unsigned reason);

/* segment.c */
/* Starts the next write, if one is due. */
void partition_write(struct partition *partition, bool hurry);
void partition_free_segment(struct partition *partition);

/* sweep.c */
/* Works at freeing the oldest pages, if room is short. Returns whether it could go on now. */
bool partition_sweep(struct partition *partition);

#endif
