/*
 * What Navy parses from a device: the superblock, the saved index and records. The first byte picks a parser.
 * The rest is applied as edits (a 16-bit offset and a byte to XOR there) to a valid image, and also parsed as
 * a superblock or record.
 */
#include <stdlib.h>
#include <string.h>
#include <xxhash.h>

#include "navy/block_cache/format/index.h"
#include "navy/block_cache/format/record.h"
#include "navy/block_cache/format/regions.h"
#include "navy/layout/layout.h"
#include "navy/layout/superblock.h"
#include "tests/fuzz/harness.h"

#define ITEMS 200
#define REGIONS_IN_USE 4
#define SEED UINT64_C(0x0123456789abcdef)

static void *allocate(size_t size)
{
    void *memory = calloc(1, size);

    require(memory != NULL);
    return memory;
}

static void apply_edits(uint8_t *image, size_t image_size, const uint8_t *data, size_t size)
{
    for (size_t i = 0; i + 3 <= size; i += 3)
        image[(data[i] | (size_t)data[i + 1] << 8) % image_size] ^= data[i + 2];
}

static void fuzz_superblock(const uint8_t *data, size_t size)
{
    const struct superblock original = {1, 2, 3, 4, 5};
    struct superblock decoded;
    uint8_t block[DEVICE_BLOCK];

    bool recognized = superblock_recognize(data, size);

    if (superblock_decode(data, size, &decoded) == 0)
        require(recognized);
    superblock_encode(&original, block);
    apply_edits(block, sizeof(block), data, size);
    recognized = superblock_recognize(block, sizeof(block));
    if (superblock_decode(block, sizeof(block), &decoded) == 0)
        require(recognized && memcmp(&decoded, &original, sizeof(original)) == 0);
}

static void fuzz_record(const uint8_t *data, size_t size)
{
    static const char value[100] = "value";
    const struct navy_record original = {
        .key = "key", .key_size = 3, .value_size = sizeof(value), .label = 7};
    uint8_t valid[RECORD_HEADER_SIZE + 3 + sizeof(value)], edited[sizeof(valid)];

    if (record_verify(data, size, SEED))
        require(record_size(record_view(data).key_size, record_view(data).value_size) <= size);
    record_begin(valid, &original);
    record_finish(valid, value, SEED);
    memcpy(edited, valid, sizeof(valid));
    apply_edits(edited, sizeof(edited), data, size);
    require(record_verify(edited, sizeof(edited), SEED) == (memcmp(edited, valid, sizeof(valid)) == 0));
}

/* BlockCache's state, with the views that an open makes of it. */
struct image {
    struct layout layout;
    struct geometry geometry;
    uint8_t *metadata;
    void *filter;
    struct block_index index;
    struct region_table *table;
};

static uint64_t filter_bits(uint32_t fingerprint, uint32_t block_words, uint32_t *word)
{
    *word = (fingerprint >> 6) % block_words;
    return UINT64_C(1) << (fingerprint & 63);
}

/* Every other hash has the first bucket for its home, so that some entries overflow. */
static uint64_t hash_of(uint64_t id)
{
    return XXH3_64bits(&id, sizeof(id)) >> (id % 2 ? 0 : 16);
}

static void attach_image(struct image *image)
{
    const struct navy_config config = {"unused", NAVY_MIN_SIZE, .max_value_size = 4096, .index_items = 1024};
    const struct navy_host host = {.filter_bits = filter_bits};
    char reason[NAVY_REASON_SIZE];

    require(layout_compute(&config, &image->layout, reason) == 0);
    require(geometry_compute(&image->layout.config, image->layout.engines[0].device_size, &image->geometry,
                             reason) == 0);
    image->metadata = allocate(image->layout.metadata_size);
    image->filter = allocate(image->layout.filter_size);
    image->table = (struct region_table *)(image->metadata + block_index_state_size(&image->geometry));
    block_index_attach(&image->index, &image->geometry, image->metadata, image->filter, &host);
}

static void fill_image(struct image *image)
{
    for (unsigned id = 0; id < REGIONS_IN_USE; id++) {
        struct region *region = &image->table->regions[id];

        region->sequence = ++image->table->last_sequence;
        region->written = region->reserved = ITEMS * DEVICE_BLOCK;
    }
    for (uint64_t id = 0; id < ITEMS; id++) {
        uint64_t address = id % REGIONS_IN_USE * image->geometry.region_size + id * DEVICE_BLOCK;

        block_index_put(&image->index, hash_of(id), (struct extent){address, 1000});
    }
}

/* What was accepted must lead only to written bytes, and forget a key for good when told to. */
static void use_image(struct image *image)
{
    struct regions regions;
    struct extent extent;

    require(regions_attach(&regions, &image->geometry, image->table) == 0);
    require(regions.free_count + regions.queue_length == regions.count);
    regions_detach(&regions);
    block_index_rebuild(&image->index);
    for (uint64_t id = 0; id < ITEMS; id++) {
        if (block_index_find(&image->index, hash_of(id), &extent))
            require(region_table_has_written(image->table, &image->geometry, extent.address));
        block_index_remove(&image->index, hash_of(id));
        require(!block_index_find(&image->index, hash_of(id), &extent));
    }
    require(layout_accepts(&image->layout, image->metadata, image->layout.metadata_size, true));
}

/* This goes behind the checksum, which would stop every edit. */
static void fuzz_saved_index(const uint8_t *data, size_t size)
{
    struct image image;

    attach_image(&image);
    fill_image(&image);
    apply_edits(image.metadata, image.layout.metadata_size, data, size);
    if (layout_accepts(&image.layout, image.metadata, image.layout.metadata_size, true))
        use_image(&image);
    else
        require(size >= 3);
    free(image.metadata);
    free(image.filter);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static void (*const parsers[])(const uint8_t *, size_t) = {fuzz_superblock, fuzz_record,
                                                               fuzz_saved_index};

    if (size > 0)
        parsers[data[0] % 3](data + 1, size - 1);
    return 0;
}

void write_seeds(void)
{
    for (uint8_t parser = 0; parser < 3; parser++)
        add_seed((uint8_t[]){parser, 8, 0, 1}, 4);
}
