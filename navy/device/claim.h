/* Getting sole use of a file or block device. */
#ifndef NAVY_DEVICE_CLAIM_H
#define NAVY_DEVICE_CLAIM_H

#include "navy/device/device.h"

/*
 * A killed process's writes can still be in flight, and the next owner must wait for them. It must not wait
 * long for an owner that is alive, though. Two open file descriptions, each with a lock, tell these cases
 * apart. The lock of `guard` goes as soon as the process does. `descriptor` is used for all I/O, so its lock
 * stays until the last write has finished, even after a kill.
 */
struct claim {
    int guard;
    int descriptor;
    bool is_block_device;
    uint64_t size;
};

/*
 * -EBUSY if it is in use, -EEXIST if it holds someone else's data, -ENOENT if absent and not `create`, -EIO
 * if it has failed.
 */
int claim_take(struct claim *claim, const struct navy_config *config, device_recognizer *recognize,
               bool create, char *reason);
/* Checks that claim_take() with `create` would succeed, and changes nothing. `is_held` skips the locks. */
int claim_probe(const struct navy_config *config, device_recognizer *recognize, bool is_held, char *reason);
/*
 * Gives a file this size, allocated where the file system can. A file that cannot grow keeps what it has.
 * Leaves a block device alone.
 */
int claim_resize(struct claim *claim, uint64_t size);
/* Has it this size, with no holes? */
bool claim_is_allocated(const struct claim *claim, uint64_t size);
/* Closes both descriptors, which drops the locks. */
void claim_release(struct claim *claim);

#endif
