/*
 * One process's view of an arena. The geometry is a private copy, so that no other process can move a bound.
 */
#ifndef SHM_ARENA_H
#define SHM_ARENA_H

#include "shm/item.h"
#include "shm/layout.h"

struct arena {
    char *base;
    struct arena_header *header;
    struct bucket *buckets;
    item_ref first_ref; /* an item's header lies within the slabs if ref - first_ref < ref_span */
    item_ref ref_span;
    uint64_t id;
    struct arena_geometry geometry;
    struct shared_pool *pools;
    struct supply *supplies;
    _Atomic uint8_t *owners;
    _Atomic chunk_id *rings;
};

/* Zero means automatic in every field but the first. */
struct arena_request {
    uint64_t memory;
    uint64_t reserved; /* of `memory`, what the caller needs for itself */
    uint64_t index_items;
    uint32_t slab_size;
};

/* How many pools an arena of this size can have. */
uint32_t arena_pool_limit(uint64_t memory);

/* Divides the memory. -ENOSPC if the index leaves fewer than four slabs. */
int arena_plan(const struct arena_request *request, struct arena_geometry *out);

/* The items that the index holds before it, rather than the memory, forces evictions. */
uint64_t arena_item_capacity(const struct arena_geometry *geometry);

/* Maps a zeroed file of geometry->size bytes and makes it a sealed, empty arena. */
int arena_create(struct arena *arena, int descriptor, const struct arena_geometry *geometry, uint64_t id);

/*
 * Maps an existing arena, out of reach of fork and core dumps. -EPROTONOSUPPORT: another layout version.
 * -EBADMSG: not an arena, truncated or damaged.
 */
int arena_map(struct arena *arena, int descriptor, bool writable);
void arena_unmap(struct arena *arena);

/* Whether the shared header still says what it said when the arena was mapped. */
bool arena_identity_intact(const struct arena *arena);

static inline bool arena_holds(const struct arena *arena, item_ref ref)
{
    return ref - arena->first_ref < arena->ref_span;
}

/* The caller has checked arena_holds(). */
static inline struct item *arena_item(const struct arena *arena, item_ref ref)
{
    return (struct item *)(arena->base + ref * 8);
}

static inline bool arena_holds_bytes(const struct arena *arena, item_ref ref, uint64_t size)
{
    return ref * 8 + size <= arena->geometry.size;
}

static inline uint32_t arena_slab_size(const struct arena *arena)
{
    return UINT32_C(1) << arena->geometry.slab_shift;
}

/* The low bits of a chunk_id that hold its rank. */
static inline unsigned arena_rank_bits(const struct arena *arena)
{
    return arena->geometry.slab_shift - MIN_CHUNK_SHIFT;
}

static inline item_ref arena_chunk_ref(const struct arena *arena, chunk_id id, uint32_t chunk_size)
{
    unsigned rank_bits = arena_rank_bits(arena);
    uint64_t slab_offset = (uint64_t)(id >> rank_bits) << arena->geometry.slab_shift;

    return (slab_offset + (uint64_t)(id & ((1u << rank_bits) - 1)) * chunk_size) / 8;
}

#endif
