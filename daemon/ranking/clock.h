/*
 * Each pool's clock (see policy/worth.h), and the epochs that make its items report their hits.
 *
 * A pool's epoch advances with its clock, so an item reports one hit in each tick, and a pool that nothing
 * enters gets almost no reports. Writers put their size class's own epoch in an index entry. The default pool
 * advances all of those together. Each other pool has one beyond them, which the daemon puts in an entry at
 * its first hit.
 */
#ifndef DAEMON_RANKING_CLOCK_H
#define DAEMON_RANKING_CLOCK_H

#include <sys/param.h>

#include "daemon/state/store.h"

#define SPARE_EPOCHS (EPOCH_COUNT - MAX_CLASSES)

static inline unsigned pool_epoch_index(unsigned pool)
{
    return pool == 0 ? 0 : MAX_CLASSES + pool % SPARE_EPOCHS;
}

/* Counts a chunk of the class as entering its pool, or with `sign` -1 as making way for its own successor. */
static inline void clock_note_entry(struct store *store, const struct size_class *class, float sign)
{
    struct pool *pool = pool_of(store, class);
    float bytes = (float)pool_size(store, pool);
    float by_slot = bytes / (float)pool->item_limit;

    worth_note_entry(&pool->worth, sign * MAX((float)class->chunk_size, by_slot) / (bytes + 1));
}

/* Call in each round. Returns whether the clock ticked. */
bool clock_advance(struct store *store, struct pool *pool);

/* A client's ring was full, so some hits have gone unheard. */
void clock_note_lost_hits(struct store *store);

/*
 * Makes every item report its next hit. Call at a start; and once a second, when it acts if a minute has
 * passed.
 */
void clock_renew_epochs(struct store *store);
void clock_renew_old_epochs(struct store *store);

/* The time since a use that is `age` ticks old, in seconds. It errs on the long side by up to a tick. */
uint32_t clock_seconds_of_age(const struct store *store, const struct pool *pool, uint32_t age);

#endif
