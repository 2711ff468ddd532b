/* Copying the values of new records out of the owner's memory. */
#ifndef NAVY_SMALL_COPY_BATCH_H
#define NAVY_SMALL_COPY_BATCH_H

#include "navy/small/small.h"

/* Makes room for one copy_batch_add(). False if memory is short. */
bool copy_batch_reserve(struct small *small);
void copy_batch_add(struct small *small, struct pending *pending, const void *value,
                    navy_released_callback *released, uint64_t cookie);
void copy_batches_stop(struct small *small);

#endif
