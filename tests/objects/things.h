/*
 * Objects under numbered keys, which know if they are used or destroyed after their end. Safe in any thread.
 */
#ifndef TESTS_OBJECTS_THINGS_H
#define TESTS_OBJECTS_THINGS_H

#include <stdatomic.h>

#include "client/hcclient/objects.h"
#include "tests/client/children.h"

struct thing {
    uint32_t number;
    uint32_t generation; /* 0 once destroyed */
    uint32_t padding;    /* the bytes that its encoding has past the structure */
};

struct census {
    _Atomic uint64_t made, destroyed;
};

/* Fills in the size and the callbacks; with a client, those that front it too. */
hc_objects *things_open(struct census *census, hc_objects_options options);
/* Every thing that was made must then have been destroyed. */
void things_close(hc_objects *cache, const struct census *census);

struct thing *thing_make(struct census *census, uint32_t number, uint32_t generation);
void thing_destroy(void *census, void *thing);

/* Destroys the thing if the cache does not take it. */
int thing_put(hc_objects *cache, struct census *census, uint32_t number, uint32_t generation, size_t size);
int thing_remove(hc_objects *cache, uint32_t number);
/* NULL for a miss. */
hc_object *thing_find(hc_objects *cache, uint32_t number);
/* 0 for NULL. */
uint32_t thing_generation(const hc_object *handle);
/* The two together. */
uint32_t thing_look(hc_objects *cache, uint32_t number);

hc_objects_stats things_stats(hc_objects *cache);

#endif
