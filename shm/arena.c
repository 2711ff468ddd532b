#include "shm/arena.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define MIN_SLAB_COUNT 4
#define WANTED_SLAB_COUNT 256 /* enough for every size class to have a few */
#define MEMORY_PER_ITEM 152   /* the automatic index holds one item for this many bytes */
#define ITEMS_PER_BUCKET 5    /* of eight slots: see index.h */

static uint64_t clamp(uint64_t value, uint64_t low, uint64_t high)
{
    return value < low ? low : value > high ? high : value;
}

static uint64_t round_up(uint64_t value, uint64_t unit)
{
    return (value + unit - 1) / unit * unit;
}

uint32_t arena_pool_limit(uint64_t memory)
{
    return (uint32_t)clamp(memory >> 22, 4, MAX_POOLS);
}

static void place_tables(struct arena_geometry *geometry)
{
    uint64_t pools = geometry->pool_count;

    geometry->pools_offset = sizeof(struct arena_header);
    geometry->supplies_offset = geometry->pools_offset + pools * sizeof(struct shared_pool);
    geometry->owners_offset = geometry->supplies_offset + pools * MAX_CLASSES * sizeof(struct supply);
    geometry->rings_offset =
        round_up(geometry->owners_offset + (geometry->size >> geometry->slab_shift), CACHE_LINE);
    geometry->index_offset =
        round_up(geometry->rings_offset + (uint64_t)geometry->ring_entries * sizeof(chunk_id), CACHE_LINE);
}

int arena_plan(const struct arena_request *request, struct arena_geometry *out)
{
    uint64_t memory = request->memory;
    uint64_t items = request->index_items ? request->index_items : memory / MEMORY_PER_ITEM;
    uint64_t slab_size = request->slab_size ? request->slab_size : memory / WANTED_SLAB_COUNT;
    struct arena_geometry geometry = {
        .pool_count = arena_pool_limit(memory),
        .ring_entries = (uint32_t)clamp(memory / 2048, 8192, 1 << 20),
        .slab_shift = (uint32_t)clamp(63 - __builtin_clzll(slab_size | 1), MIN_SLAB_SHIFT, MAX_SLAB_SHIFT),
    };

    if (memory > MAX_ARENA_SIZE || request->reserved >= memory || items > memory)
        return -ENOSPC;
    slab_size = UINT64_C(1) << geometry.slab_shift;
    /* The last position is kept out of use: the write log puts it in its empty cells. */
    geometry.size = clamp(memory - request->reserved, 0, MAX_ARENA_SIZE - 1) / slab_size * slab_size;
    place_tables(&geometry);

    uint64_t buckets = round_up(items + ITEMS_PER_BUCKET, ITEMS_PER_BUCKET) / ITEMS_PER_BUCKET;
    uint64_t slabs_offset = round_up(geometry.index_offset + buckets * sizeof(struct bucket), slab_size);

    if (geometry.size < slabs_offset + MIN_SLAB_COUNT * slab_size)
        return -ENOSPC;
    if (!request->index_items)
        buckets = (slabs_offset - geometry.index_offset) / sizeof(struct bucket);
    geometry.bucket_count = (uint32_t)buckets;
    geometry.first_slab = (uint32_t)(slabs_offset / slab_size);
    geometry.slab_count = (uint32_t)((geometry.size - slabs_offset) / slab_size);
    *out = geometry;
    return 0;
}

uint64_t arena_item_capacity(const struct arena_geometry *geometry)
{
    return (uint64_t)geometry->bucket_count * ITEMS_PER_BUCKET;
}

static bool geometry_is_sound(const struct arena_geometry *geometry)
{
    struct arena_geometry placed = *geometry;
    uint64_t slabs_end = (uint64_t)geometry->first_slab + geometry->slab_count;

    if (geometry->slab_shift < MIN_SLAB_SHIFT || geometry->slab_shift > MAX_SLAB_SHIFT)
        return false;
    place_tables(&placed);
    return memcmp(&placed, geometry, sizeof(placed)) == 0 && geometry->size < MAX_ARENA_SIZE &&
           geometry->pool_count > 0 && geometry->pool_count <= MAX_POOLS && geometry->ring_entries > 0 &&
           geometry->bucket_count >= 2 && geometry->slab_count > 0 &&
           geometry->index_offset + (uint64_t)geometry->bucket_count * sizeof(struct bucket) <=
               (uint64_t)geometry->first_slab << geometry->slab_shift &&
           slabs_end << geometry->slab_shift == geometry->size;
}

static struct arena_identity identity_of(const struct arena_geometry *geometry, uint64_t id)
{
    struct arena_identity identity = {ARENA_MAGIC, LAYOUT_VERSION, id, *geometry, 0};

    identity.checksum = XXH3_64bits(&identity, offsetof(struct arena_identity, checksum));
    return identity;
}

/* The kernel maps a huge page only at an address aligned like its offset in the file. */
static char *map_aligned(int descriptor, size_t size, int protection)
{
    char *space =
        mmap(NULL, size + HUGE_PAGE_SIZE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

    if (space == MAP_FAILED)
        return NULL;

    size_t lead = -(uintptr_t)space % HUGE_PAGE_SIZE;
    char *base = mmap(space + lead, size, protection, MAP_SHARED | MAP_FIXED, descriptor, 0);

    if (base == MAP_FAILED) {
        munmap(space, size + HUGE_PAGE_SIZE);
        return NULL;
    }
    if (lead > 0)
        munmap(space, lead);
    munmap(base + size, HUGE_PAGE_SIZE - lead);
    madvise(base, size, MADV_DONTFORK);
    madvise(base, size, MADV_DONTDUMP);
    return base;
}

static int map_view(struct arena *arena, int descriptor, const struct arena_identity *identity, bool writable)
{
    const struct arena_geometry *geometry = &identity->geometry;
    char *base = map_aligned(descriptor, geometry->size, writable ? PROT_READ | PROT_WRITE : PROT_READ);
    uint64_t slabs_offset = (uint64_t)geometry->first_slab << geometry->slab_shift;

    if (!base)
        return -errno;
    *arena = (struct arena){
        .base = base,
        .header = (struct arena_header *)base,
        .buckets = (struct bucket *)(base + geometry->index_offset),
        .first_ref = slabs_offset / 8,
        .ref_span = (geometry->size - MIN_CHUNK_SIZE - slabs_offset) / 8 + 1,
        .id = identity->id,
        .geometry = *geometry,
        .pools = (struct shared_pool *)(base + geometry->pools_offset),
        .supplies = (struct supply *)(base + geometry->supplies_offset),
        .owners = (_Atomic uint8_t *)(base + geometry->owners_offset),
        .rings = (_Atomic chunk_id *)(base + geometry->rings_offset),
    };
    return 0;
}

int arena_create(struct arena *arena, int descriptor, const struct arena_geometry *geometry, uint64_t id)
{
    struct arena_identity identity = identity_of(geometry, id);
    int error = map_view(arena, descriptor, &identity, true);

    if (error < 0)
        return error;
    for (unsigned index = 0; index < EPOCH_COUNT; index++)
        atomic_init(&arena->header->epochs[index], 1);
    atomic_init(&arena->header->next_version, 1);
    arena->header->identity = identity;
    atomic_store(&arena->header->live_id, id);
    return 0;
}

int arena_map(struct arena *arena, int descriptor, bool writable)
{
    struct arena_identity found;
    struct stat status;

    if (fstat(descriptor, &status) < 0)
        return -errno;
    if (pread(descriptor, &found, sizeof(found), offsetof(struct arena_header, identity)) != sizeof(found) ||
        found.magic != ARENA_MAGIC)
        return -EBADMSG;
    if (found.layout_version != LAYOUT_VERSION)
        return -EPROTONOSUPPORT;
    if (found.checksum != identity_of(&found.geometry, found.id).checksum || found.id == 0 ||
        !geometry_is_sound(&found.geometry) || (uint64_t)status.st_size != found.geometry.size)
        return -EBADMSG;
    return map_view(arena, descriptor, &found, writable);
}

void arena_unmap(struct arena *arena)
{
    if (arena->base)
        munmap(arena->base, arena->geometry.size);
    arena->base = NULL;
}

bool arena_identity_intact(const struct arena *arena)
{
    struct arena_identity expected = identity_of(&arena->geometry, arena->id);

    return memcmp(&expected, &arena->header->identity, sizeof(expected)) == 0 &&
           atomic_load(&arena->header->live_id) == arena->id;
}
