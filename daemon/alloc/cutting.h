/* Cutting runs out of a pool's free pages, and out of free slabs. */
#ifndef DAEMON_ALLOC_CUTTING_H
#define DAEMON_ALLOC_CUTTING_H

#include "daemon/state/runs.h"

/* The share of so many pages that `chunks` of the class's chunks and their nodes fill. */
static inline float cutting_fit(const struct store *store, const struct size_class *class, uint32_t chunks,
                                uint32_t pages)
{
    return (float)chunks * (float)(class->chunk_size + NODE_SIZE) /
           (float)((uint64_t)pages << store->page_shift);
}

/* Over all its runs, of which it has some. */
static inline float class_fit(const struct store *store, const struct size_class *class)
{
    return cutting_fit(store, class, roster_of(store, class)->node_count, class->page_count);
}

/* How many pages a new run should have, for a class that lacks `lacking` chunks. */
uint32_t cutting_run_pages(struct store *store, const struct size_class *class, uint32_t lacking);

/*
 * Places a run near the start of `space`, with `wanted` pages or somewhat more if those fit its chunks
 * better, and fewer if there are no more. False if not even one chunk fits.
 */
bool cutting_place(struct store *store, const struct size_class *class, struct page_range space,
                   uint32_t wanted, struct run_place *out);

/* Gives the class a run of free chunks there. False for lack of memory. */
bool cutting_cut(struct store *store, struct size_class *class, const struct run_place *place);

/* Gives the class one more run, if its pool has the pages or may take a slab. */
bool cutting_grow(struct store *store, struct size_class *class, uint32_t lacking);

#endif
