#include "navy/layout/superblock.h"

#include <assert.h>
#include <errno.h>
#include <string.h>
#include <sys/param.h>
#include <xxhash.h>

#include "navy/units.h"

#define MAGIC "\x89hcd navy flash\n"
#define MAGIC_SIZE 16
#define MIN_MAGIC_SIZE 8
#define SPARE_MAGIC_OFFSET \
    (DEVICE_BLOCK - MAGIC_SIZE) /* so that one flipped bit does not disown the device */

struct stored_superblock {
    char magic[MAGIC_SIZE];
    uint64_t version;
    struct superblock fields;
    uint64_t checksum;
};
static_assert(sizeof(struct stored_superblock) == 72, "part of the on-device format");
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "the on-device format is little-endian");

static uint64_t checksum_of(const struct stored_superblock *stored)
{
    return XXH3_64bits(stored, offsetof(struct stored_superblock, checksum));
}

void superblock_encode(const struct superblock *superblock, void *block)
{
    struct stored_superblock stored = {.version = FORMAT_VERSION, .fields = *superblock};

    memcpy(stored.magic, MAGIC, MAGIC_SIZE);
    stored.checksum = checksum_of(&stored);
    memset(block, 0, DEVICE_BLOCK);
    memcpy(block, &stored, sizeof(stored));
    memcpy((uint8_t *)block + SPARE_MAGIC_OFFSET, stored.magic, MAGIC_SIZE);
}

int superblock_decode(const void *block, size_t size, struct superblock *out)
{
    struct stored_superblock stored;

    if (size < sizeof(stored))
        return -EBADMSG;
    memcpy(&stored, block, sizeof(stored));
    if (memcmp(stored.magic, MAGIC, MAGIC_SIZE) != 0)
        return -EBADMSG;
    if (stored.version != FORMAT_VERSION)
        return -EPROTO;
    if (stored.checksum != checksum_of(&stored))
        return -EBADMSG;
    *out = stored.fields;
    return 0;
}

bool superblock_recognize(const void *block, size_t size)
{
    if (size >= MIN_MAGIC_SIZE && memcmp(block, MAGIC, MIN(size, MAGIC_SIZE)) == 0)
        return true;
    if (size < DEVICE_BLOCK || memcmp((const uint8_t *)block + SPARE_MAGIC_OFFSET, MAGIC, MAGIC_SIZE) != 0)
        return false;

    /* The spare alone is not enough: it can survive someone else's formatting. */
    unsigned differences = 0;

    for (unsigned i = 0; i < MAGIC_SIZE; i++)
        differences += ((const char *)block)[i] != MAGIC[i];
    return differences <= MAGIC_SIZE / 4;
}
