#include "navy/layout/superblock.h"

#include <assert.h>
#include <errno.h>
#include <limits.h>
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

    if (size < sizeof(stored) || !superblock_recognize(block, size))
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

static bool has_magic(const uint8_t *block, size_t size)
{
    if (size >= MIN_MAGIC_SIZE && memcmp(block, MAGIC, MIN(size, MAGIC_SIZE)) == 0)
        return true;
    if (size < DEVICE_BLOCK || memcmp(block + SPARE_MAGIC_OFFSET, MAGIC, MAGIC_SIZE) != 0)
        return false;

    /* The spare alone is not enough: it can survive someone else's formatting. */
    unsigned differences = 0;

    for (unsigned i = 0; i < MAGIC_SIZE; i++)
        differences += block[i] != (uint8_t)MAGIC[i];
    return differences <= MAGIC_SIZE / 4;
}

/* Do the bytes after the magic fit their checksum, but for one flipped bit at most? */
static bool has_own_fields(const uint8_t *block)
{
    struct stored_superblock stored;
    uint8_t *bytes = (uint8_t *)&stored;

    memcpy(&stored, block, sizeof(stored));
    memcpy(stored.magic, MAGIC, sizeof(stored.magic));

    bool fits = stored.checksum == checksum_of(&stored);

    for (size_t i = MAGIC_SIZE; !fits && i < sizeof(stored); i++) {
        for (unsigned bit = 0; !fits && bit < CHAR_BIT; bit++) {
            bytes[i] ^= (uint8_t)(1u << bit);
            fits = stored.checksum == checksum_of(&stored);
            bytes[i] = block[i];
        }
    }
    return fits;
}

/* Zeros are nobody's data, and a first write that was torn leaves them in place of the spare magic. */
static unsigned count_foreign_bytes(const uint8_t *block, size_t size)
{
    unsigned count = 0;

    for (size_t i = sizeof(struct stored_superblock); i < MIN(size, DEVICE_BLOCK); i++) {
        uint8_t own = i < SPARE_MAGIC_OFFSET ? 0 : (uint8_t)MAGIC[i - SPARE_MAGIC_OFFSET];

        count += block[i] != 0 && block[i] != own;
    }
    return count;
}

/*
 * The magic does not prove that the device is still ours, since partitioning and formatting tools keep the
 * start of a disk for boot code. So the rest of the block must be as we left it too. One stray byte is taken
 * for damage: the shortest signature, that of an empty DOS partition table, has two.
 */
bool superblock_recognize(const void *block, size_t size)
{
    if (!has_magic(block, size))
        return false;
    return size < sizeof(struct stored_superblock) ||
           (has_own_fields(block) && count_foreign_bytes(block, size) <= 1);
}
