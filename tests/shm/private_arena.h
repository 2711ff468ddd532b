/* An arena with no name and no daemon. Include cmocka.h first. */
#ifndef TESTS_SHM_PRIVATE_ARENA_H
#define TESTS_SHM_PRIVATE_ARENA_H

#include <sys/mman.h>
#include <unistd.h>

#include "shm/arena.h"

/* Returns its descriptor. */
static inline int private_arena(struct arena *arena, uint64_t index_items)
{
    struct arena_request request = {.memory = 16 << 20, .index_items = index_items};
    struct arena_geometry geometry;
    int descriptor = memfd_create("arena", MFD_CLOEXEC);

    assert_int_equal(arena_plan(&request, &geometry), 0);
    assert_int_equal(ftruncate(descriptor, (off_t)geometry.size), 0);
    assert_int_equal(arena_create(arena, descriptor, &geometry, 1), 0);
    return descriptor;
}

#endif
