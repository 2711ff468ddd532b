/* Emptying the runs that drain: see releases.h. */
#ifndef DAEMON_ALLOC_EVACUATE_H
#define DAEMON_ALLOC_EVACUATE_H

#include "daemon/alloc/allocator.h"

void evacuate_advance(struct allocator *allocator);

#endif
