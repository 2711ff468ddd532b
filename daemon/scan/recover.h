/*
 * Rebuilding the ledger after a crash, while clients go on reading and writing.
 *
 * It applies the test of reuse.h to every chunk at once: scan the pins, read the whole index, scan again. It
 * reads no item, which is what makes it fast; the sweep checks those afterwards. Nodes keep what they knew
 * of their items' worth, but the order of a policy's lists is lost.
 */
#ifndef DAEMON_SCAN_RECOVER_H
#define DAEMON_SCAN_RECOVER_H

#include "daemon/alloc/allocator.h"

/* Changes nothing that a second attempt would need. -EBADMSG: damaged; store->damage says how. */
int recover_dram(struct allocator *allocator);

#endif
