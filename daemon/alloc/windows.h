/*
 * Choosing the pages for a release. Which items are lost does not depend on that choice, since each class
 * evicts its coldest and moves the rest. So it only has to avoid pins, and prefers the pages with the least
 * to move.
 */
#ifndef DAEMON_ALLOC_WINDOWS_H
#define DAEMON_ALLOC_WINDOWS_H

#include "daemon/alloc/allocator.h"

enum window_kind {
    WINDOW_NONE, /* a bounded search found none */
    WINDOW_PLAIN,
    WINDOW_MERGING, /* it takes in runs of the class that is in need, so their items must move too */
};

/*
 * Finds room for a run of `wanted` pages, if possible in the donor's. The result takes in the whole of every
 * run that it touches.
 */
enum window_kind windows_find(struct allocator *allocator, const struct need *need,
                              const struct size_class *donor, uint32_t wanted, struct page_range *out);

/* The same for a whole slab of the pool. */
bool windows_find_slab(struct allocator *allocator, const struct pool *pool, struct page_range *out);

#endif
