#include "navy/block_cache/format/geometry.h"

#include <errno.h>
#include <inttypes.h>
#include <sys/param.h>

#include "navy/block_cache/format/record.h"
#include "navy/report.h"
#include "navy/units.h"

#define MIN_REGIONS 2
#define MAX_REGIONS (UINT64_C(1) << 24)
#define MAX_REGION_SIZE (256 * MIB)
#define MIN_ITEMS 1024
#define MAX_ITEMS (UINT64_C(1) << 35)

/* Small enough to evict finely, and where the device allows, large enough that little is left unfilled. */
static uint64_t default_region_size(uint64_t size, uint64_t smallest)
{
    uint64_t preferred = MIN(MAX(round_down(size / 64, MIB), MIB), 16 * MIB);

    return MAX(preferred, smallest);
}

/* An entry for each 2 KiB, and for each 128 bytes as far as 23 MiB of memory goes. */
static uint64_t default_item_capacity(uint64_t size)
{
    return MAX(size / (2 * KIB), MIN(size / 128, UINT64_C(1) << 21));
}

static int divide_device(const struct navy_config *config, uint64_t device_size, struct geometry *geometry,
                         char *reason)
{
    uint64_t smallest = round_up(record_size(NAVY_MAX_KEY_SIZE, config->max_value_size), DEVICE_BLOCK);
    uint64_t size = config->region_size ? config->region_size : default_region_size(config->size, smallest);

    if (size % DEVICE_BLOCK != 0 || size < smallest || size > MAX_REGION_SIZE)
        return navy_explain(reason, -EINVAL,
                            "the flash region size must be a multiple of 4 KiB from %" PRIu64
                            " KiB, which holds the largest value, to 256 MiB, not %" PRIu64 " bytes.",
                            smallest / KIB, size);
    geometry->region_size = size;
    geometry->region_count = device_size / size;
    if (geometry->region_count < MIN_REGIONS || geometry->region_count > MAX_REGIONS)
        return navy_explain(reason, -EINVAL,
                            "flash needs from %d to %" PRIu64 " regions, but has room for %" PRIu64
                            " of %" PRIu64 " KiB. Change the flash size or the region size.",
                            MIN_REGIONS, MAX_REGIONS, geometry->region_count, size / KIB);
    return 0;
}

static int size_index(const struct navy_config *config, struct geometry *geometry, char *reason)
{
    uint64_t items = config->index_items ? config->index_items : default_item_capacity(config->size);

    if (items < MIN_ITEMS || items > MAX_ITEMS)
        return navy_explain(reason, -EINVAL,
                            "the flash index holds from %d to %" PRIu64 " items, not %" PRIu64 ".", MIN_ITEMS,
                            MAX_ITEMS, items);
    geometry->item_capacity = items;
    geometry->bucket_count = round_up(items * 5 / 4, BUCKET_SLOTS) / BUCKET_SLOTS;

    /*
     * 16 to 256 bytes, near a 16th of the expected record. Each address bit saved is a fingerprint bit won.
     */
    geometry->alignment_log2 = MIN(MAX(ceiling_log2(config->size / items / 16), 4), 8);

    unsigned address_bits = ceiling_log2(config->size) - geometry->alignment_log2;

    geometry->fingerprint_bits = MIN(ENTRY_SHARED_BITS - address_bits, 32);
    return 0;
}

int geometry_compute(const struct navy_config *config, uint64_t device_size, struct geometry *out,
                     char *reason)
{
    struct geometry geometry = {0};
    int error = divide_device(config, device_size, &geometry, reason);

    if (error == 0)
        error = size_index(config, &geometry, reason);
    if (error == 0)
        *out = geometry;
    return error;
}
