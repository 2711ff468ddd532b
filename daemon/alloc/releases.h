/*
 * Releases: taking pages from the size classes that have them.
 *
 * The runs in those pages drain. Their free chunks are parked, and their items are copied to other chunks of
 * the same class. A class finds those chunks as it would for a write: by evicting its coldest items, wherever
 * they are, or if it has none to spare by starting a release of its own, one level deeper. Each depth has its
 * own places, and waits only for those below it, so no release can wait for itself.
 */
#ifndef DAEMON_ALLOC_RELEASES_H
#define DAEMON_ALLOC_RELEASES_H

#include "daemon/alloc/allocator.h"

bool releases_have_room(const struct allocator *allocator, unsigned depth);

/* There is room for it, and no other has any of its pages. */
void releases_begin(struct allocator *allocator, struct release release);

/* The receiver gets the pages that are in no run. Any run that is left stops draining. */
void releases_end(struct allocator *allocator, struct release *release);
void releases_abandon_all(struct allocator *allocator);

/* The next run that drains, from `page` to the end of the release; NULL if there is none. */
struct run *release_next_run(const struct store *store, const struct release *release, uint32_t page);

bool releases_are_for(const struct allocator *allocator, const struct size_class *class);
/* The chunks that awaited releases of at least this depth will bring to the class. */
uint32_t releases_chunks_coming(const struct allocator *allocator, const struct size_class *class,
                                unsigned depth);
/* The pages that the pool's releases of at least this depth have. */
uint32_t releases_pages(const struct allocator *allocator, const struct pool *pool, unsigned depth);
/* The slabs that releases will take from the pool, or from any if that is NULL. */
uint32_t releases_slabs_leaving(const struct allocator *allocator, const struct pool *pool);

/* Starts to take a slab from the pool. False if there is no room for that, or every slab is pinned. */
bool releases_take_slab(struct allocator *allocator, struct pool *pool);

#endif
