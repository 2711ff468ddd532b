/*
 * A conservative filter of what flash holds, which the daemon writes and clients read: one blocked Bloom
 * filter, or plane, for each engine. The daemon sets a key's bits before it takes the key out of the index,
 * so a client that finds a key in neither has a true miss.
 */
#ifndef SHM_FLASH_FILTER_H
#define SHM_FLASH_FILTER_H

#include "shm/layout.h"

#define MAX_FILTER_PLANES 32
#define FILTER_DATA_OFFSET 4096

struct filter_plane {
    uint64_t offset; /* in bytes, from FILTER_DATA_OFFSET */
    uint64_t block_count;
    uint32_t block_words;
    uint32_t fingerprint_bits;
};

/* Starts the filter's shared memory, and never changes. */
struct filter_header {
    uint64_t id;
    uint64_t plane_count;
    struct filter_plane planes[MAX_FILTER_PLANES];
};
static_assert(sizeof(struct filter_header) <= FILTER_DATA_OFFSET, "part of the shared layout");

/* One process's read-only view. */
struct flash_filter {
    const char *base;
    size_t size;
    struct filter_header header;
};

/* Returns a fingerprint's bits, and through `word` which word of its block they are in. */
uint64_t flash_filter_bits(uint32_t fingerprint, uint32_t block_words, uint32_t *word);

/* -EBADMSG if a plane does not lie within the file. */
int flash_filter_map(struct flash_filter *filter, int descriptor);
void flash_filter_unmap(struct flash_filter *filter);

bool flash_filter_may_contain(const struct flash_filter *filter, uint64_t hash);

#endif
