/* The state of the layer that keeps writers supplied with chunks. */
#ifndef DAEMON_ALLOC_ALLOCATOR_H
#define DAEMON_ALLOC_ALLOCATOR_H

#include "daemon/tiers/tiers.h"

#define MAX_RELEASES 8
#define CLASS_WORDS (MAX_POOLS * MAX_CLASSES / 64)

struct memory_watch;

/* A slab on its way out of its size class. */
struct release {
    struct slab *slab;
    struct size_class *receiver; /* NULL: it becomes free */
    uint32_t cursor;             /* the next chunk to move */
    int64_t started_at;
};

struct allocator {
    struct store *store;
    struct tiers *tiers;
    uint64_t supplied_classes[CLASS_WORDS]; /* a bit for each class that has a supply */
    struct release releases[MAX_RELEASES];
    unsigned release_count;
    struct memory_watch *memory_watch; /* NULL unless the cache is being served */
};

#endif
