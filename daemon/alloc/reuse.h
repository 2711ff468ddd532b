/*
 * Making chunks free again. The daemon reuses a chunk only after it has seen, in this order:
 *
 *   1. no pin, so that its writer can no longer publish it;
 *   2. no slot that names it, so that no reader can newly find it;
 *   3. no pin again, so that every reader who did find it has finished.
 *
 * A suspect chunk needs all three, and a retired one the last. One scan of the pins serves a whole batch.
 */
#ifndef DAEMON_ALLOC_REUSE_H
#define DAEMON_ALLOC_REUSE_H

#include "daemon/tiers/tiers.h"

/* Takes the suspect and the retired chunks as far as they can go. */
void reuse_chunks(struct tiers *tiers);

/* Makes suspects of the chunks that no record has accounted for, and of held ones whose pins have gone. */
void reuse_review_unsettled(struct store *store);

#endif
