/* The device's first block. docs/flash.md has the bytes. */
#ifndef NAVY_LAYOUT_SUPERBLOCK_H
#define NAVY_LAYOUT_SUPERBLOCK_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Of everything on the device and in the state memory. */
#define FORMAT_VERSION 1

struct superblock {
    uint64_t fingerprint;
    uint64_t format_nonce;
    uint64_t run_nonce;
    uint64_t token; /* 0 unless the metadata describes the device as it is now */
    uint64_t metadata_checksum;
};

/* Fills DEVICE_BLOCK bytes. */
void superblock_encode(const struct superblock *superblock, void *block);
/* Takes any bytes. -EBADMSG if they are damaged or not a superblock, -EPROTO for another version's. */
int superblock_decode(const void *block, size_t size, struct superblock *out);
/*
 * Did Navy format this device, and has nobody else written to this block since? True despite slight damage or
 * truncation, and for any version that keeps the magic, the checksum and the zeros where they are.
 */
bool superblock_recognize(const void *block, size_t size);

#endif
