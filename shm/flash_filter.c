#include "shm/flash_filter.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

uint64_t flash_filter_bits(uint32_t fingerprint, uint32_t block_words, uint32_t *word)
{
    uint64_t mixed = (fingerprint + UINT64_C(1)) * UINT64_C(0x9e3779b97f4a7c15);

    mixed = (mixed ^ mixed >> 32) * UINT64_C(0xd6e8feb86659fd93);
    *word = (uint32_t)((mixed >> 14 & UINT32_MAX) * block_words >> 32);
    return UINT64_C(1) << (mixed >> 58) | UINT64_C(1) << (mixed >> 52 & 63) |
           UINT64_C(1) << (mixed >> 46 & 63);
}

static bool planes_fit(const struct filter_header *header, uint64_t size)
{
    if (header->plane_count > MAX_FILTER_PLANES)
        return false;
    for (unsigned i = 0; i < header->plane_count; i++) {
        const struct filter_plane *plane = &header->planes[i];

        if (plane->block_count == 0 || plane->block_words == 0 || plane->fingerprint_bits > 32 ||
            plane->offset % 8 != 0 || plane->offset > size ||
            plane->block_count > (size - plane->offset) / 8 / plane->block_words)
            return false;
    }
    return true;
}

int flash_filter_map(struct flash_filter *filter, int descriptor)
{
    struct filter_header header;
    struct stat status;

    if (fstat(descriptor, &status) < 0)
        return -errno;

    size_t size = (size_t)status.st_size;

    if (size < FILTER_DATA_OFFSET || pread(descriptor, &header, sizeof(header), 0) != sizeof(header) ||
        !planes_fit(&header, size - FILTER_DATA_OFFSET))
        return -EBADMSG;

    void *base = mmap(NULL, size, PROT_READ, MAP_SHARED, descriptor, 0);

    if (base == MAP_FAILED)
        return -errno;
    madvise(base, size, MADV_DONTFORK);
    madvise(base, size, MADV_DONTDUMP);
    *filter = (struct flash_filter){base, size, header};
    return 0;
}

void flash_filter_unmap(struct flash_filter *filter)
{
    if (filter->base)
        munmap((void *)filter->base, filter->size);
    filter->base = NULL;
}

bool flash_filter_may_contain(const struct flash_filter *filter, uint64_t hash)
{
    for (unsigned i = 0; i < filter->header.plane_count; i++) {
        const struct filter_plane *plane = &filter->header.planes[i];
        const _Atomic uint64_t *words =
            (const _Atomic uint64_t *)(filter->base + FILTER_DATA_OFFSET + plane->offset);
        uint64_t block = (uint64_t)((unsigned __int128)hash * plane->block_count >> 64);
        uint32_t fingerprint = (uint32_t)(hash & ((UINT64_C(1) << plane->fingerprint_bits) - 1));
        uint32_t word;
        uint64_t bits = flash_filter_bits(fingerprint, plane->block_words, &word);

        if ((atomic_load(&words[block * plane->block_words + word]) & bits) == bits)
            return true;
    }
    return false;
}
