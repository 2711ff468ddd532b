/* Lookups and extractions. lookup.c says how they work. */
#ifndef NAVY_SMALL_LOOKUP_H
#define NAVY_SMALL_LOOKUP_H

#include "navy/small/small.h"

enum lookup_purpose {
    TO_USE,
    TO_PEEK,
    TO_EXTRACT
};

int lookup_start(struct small *small, uint64_t hash, const void *key, size_t key_size,
                 enum lookup_purpose purpose, navy_found_callback *found, void *context);
void lookups_advance(struct small *small);
void lookups_stop(struct small *small);

#endif
