/* The index from hashes to places on the device, and the filter that mirrors it. */
#ifndef NAVY_BLOCK_CACHE_FORMAT_INDEX_H
#define NAVY_BLOCK_CACHE_FORMAT_INDEX_H

#include <stdatomic.h>

#include "navy/block_cache/format/geometry.h"

#define MAX_PROBES 16
#define FILTER_BLOCK_WORDS 2

/*
 * Where a record is, from the start of the engine's range. `size` is rounded up when it comes from the index.
 */
struct extent {
    uint64_t address;
    uint32_t size;
};

/* In the state memory. Written by the owner; every entry is right after every store. */
struct index_state {
    uint64_t count; /* a kill can leave it off by one */
    uint64_t unused[7];
    _Atomic uint64_t slots[]; /* then a byte for each bucket: the last probe that its keys use */
};

struct block_index {
    struct index_state *state;
    _Atomic uint8_t *reach;
    _Atomic uint64_t *filter;
    uint64_t (*filter_bits)(uint32_t fingerprint, uint32_t block_words, uint32_t *word);
    struct geometry geometry;
    uint64_t probe_offsets[MAX_PROBES];
};

/* A multiple of 64. */
uint64_t block_index_state_size(const struct geometry *geometry);
/*
 * Points `index` at the state and the filter, and changes neither. If `filter` and `host` are NULL, only
 * block_index_all() may be called afterwards.
 */
void block_index_attach(struct block_index *index, const struct geometry *geometry, void *state, void *filter,
                        const struct navy_host *host);

/* May find the record of another hash with the same bucket and fingerprint. */
bool block_index_find(const struct block_index *index, uint64_t hash, struct extent *out);
/* Does the hash still lead to this address? */
bool block_index_points_at(const struct block_index *index, uint64_t hash, uint64_t address);
/* Returns 1 if it replaced an entry, 0 if not, or -EOVERFLOW if all of the hash's buckets are full. */
int block_index_put(struct block_index *index, uint64_t hash, struct extent extent);
/* Counts up to NAVY_MAX_REINSERTION_HITS. A put starts again from 0. */
void block_index_count_hit(struct block_index *index, uint64_t hash);
unsigned block_index_hits(const struct block_index *index, uint64_t hash);
/* Returns whether there was an entry. */
bool block_index_remove(struct block_index *index, uint64_t hash);

typedef bool address_test(const void *context, uint64_t address);

/* Removes the entries that pass the test from buckets `first` to before `end`, and returns how many. */
uint64_t block_index_sweep(struct block_index *index, uint64_t first, uint64_t end, address_test *test,
                           const void *context);
/* Is every entry well formed and reachable, with an address that passes the test, and the count right? */
bool block_index_all(const struct block_index *index, address_test *test, const void *context);
/* Recomputes the count and the filter from the entries. */
void block_index_rebuild(struct block_index *index);

#endif
