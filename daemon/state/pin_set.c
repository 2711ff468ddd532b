#include "daemon/state/pin_set.h"

#include <stdlib.h>
#include <string.h>

#define MIN_CAPACITY 256

void pin_set_free(struct pin_set *set)
{
    free(set->cells);
    *set = (struct pin_set){.scan = set->scan};
}

void pin_set_begin(struct pin_set *set)
{
    if (set->capacity > MIN_CAPACITY && set->count < set->capacity / 16)
        pin_set_free(set);
    else if (set->count > 0)
        memset(set->cells, 0, set->capacity * sizeof(*set->cells));
    set->count = 0;
    set->overflowed = false;
    set->scan++;
}

static bool grow(struct pin_set *set)
{
    struct pin_set larger = *set;

    larger.capacity = set->capacity ? 2 * set->capacity : MIN_CAPACITY;
    larger.cells = calloc(larger.capacity, sizeof(*larger.cells));
    if (!larger.cells)
        return false;
    for (size_t i = 0; i < set->capacity; i++) {
        if (set->cells[i] != 0)
            larger.cells[pin_set_cell(&larger, set->cells[i])] = set->cells[i];
    }
    free(set->cells);
    *set = larger;
    return true;
}

void pin_set_add(struct pin_set *set, item_ref ref)
{
    if (set->count >= set->capacity / 4 && !grow(set)) {
        set->overflowed = true;
        return;
    }

    size_t cell = pin_set_cell(set, ref);

    set->count += set->cells[cell] == 0;
    set->cells[cell] = ref;
}
