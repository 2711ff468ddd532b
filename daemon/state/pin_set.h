/* The items that one scan of the clients' pins found. */
#ifndef DAEMON_STATE_PIN_SET_H
#define DAEMON_STATE_PIN_SET_H

#include "shm/layout.h"

struct pin_set {
    item_ref *cells; /* open addressing; 0 is empty */
    size_t capacity; /* a power of two, or 0 */
    size_t count;
    uint32_t scan;   /* counts the scans */
    bool overflowed; /* memory ran out, so the set is taken to hold everything */
};

/* Empties the set for a new scan. */
void pin_set_begin(struct pin_set *set);
void pin_set_add(struct pin_set *set, item_ref ref);
void pin_set_free(struct pin_set *set);

static inline size_t pin_set_cell(const struct pin_set *set, item_ref ref)
{
    size_t cell = (size_t)(ref * UINT64_C(0x9e3779b97f4a7c15) >> 32) & (set->capacity - 1);

    while (set->cells[cell] != 0 && set->cells[cell] != ref)
        cell = (cell + 1) & (set->capacity - 1);
    return cell;
}

static inline bool pin_set_has(const struct pin_set *set, item_ref ref)
{
    return set->overflowed || (set->count > 0 && set->cells[pin_set_cell(set, ref)] == ref);
}

#endif
