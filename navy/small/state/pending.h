/* Pending records, and the changes that reach a key in all three of its places. */
#ifndef NAVY_SMALL_STATE_PENDING_H
#define NAVY_SMALL_STATE_PENDING_H

#include "navy/small/state/activity.h"

/* Makes a copy of the record that is in no list yet. NULL if memory is short. Any thread may call it. */
struct pending *pending_create(const struct navy_record *record);
/* The same without the value, which is left for copy_batch_add(). */
struct pending *pending_begin(const struct navy_record *record);
/* Takes over the caller's reference. */
void pending_add(struct small *small, struct activity *activity, struct pending *pending);
struct pending *pending_find(const struct activity *activity, uint64_t hash);
/* The activity may now be idle, so the caller must call activity_put(). */
void pending_remove(struct small *small, struct pending *pending);

/*
 * Makes sure that no record with this hash is found again. Returns whether a pending or logged one was
 * removed. One in an image is counted as lost only when its set is rewritten.
 */
bool small_invalidate(struct small *small, uint64_t hash);
/*
 * Rebuilds the set's block of the filter. `block` has the image's keys, and this adds the pending and logged
 * ones. An invalidation skips a key that the filter does not pass, so lookups of such keys are cancelled now.
 */
void refilter_set(struct small *small, const struct activity *activity, struct filter_block *block);

#endif
