/*
 * The busy set: items in constant use, which must never be lost.
 *
 * It takes at most an eighth of the pool. Its uses are spread evenly among the other traffic, so that each
 * item has one before a tenth of the pool has been read or written. A cache cannot know a new item from one
 * of a flood, so an item is protected only once it has been found several times running. One that is missing
 * is written again.
 */
#ifndef HCBENCH_KEEP_BUSY_H
#define HCBENCH_KEEP_BUSY_H

#include "tools/hcbench/keep/plan.h"

/* Zeroed but for `pool`, it is an empty set. */
struct busy_set {
    struct pool *pool;
    struct busy_plan plan;
    struct busy_item *items;
    size_t count, next;
    double uses_due;
    unsigned faults;
    bool is_excused; /* the other traffic leaves nothing idle, so a loss is no fault */
};

/* These complain on failure. */
int busy_begin(struct busy_set *set, const struct busy_plan *plan);
/* Makes the uses that go with one other request, for a value of `size`. */
int busy_keep_pace(struct busy_set *set, size_t size);
/* Updates touch only a part of a map, so this looks whether the protected ones are whole. */
int busy_check_maps(struct busy_set *set);
void busy_end(struct busy_set *set);

#endif
