/* Finding free chunks for a size class, by the cheapest means that there is. */
#ifndef DAEMON_ALLOC_PROVIDE_H
#define DAEMON_ALLOC_PROVIDE_H

#include "daemon/alloc/rebalance.h"

/*
 * Sees to it that the class will have as many free chunks as it lacks, or makes a start on that: the caller
 * asks again in each round. False if not one chunk is to be had within its reach.
 */
bool provide_chunks(struct allocator *allocator, struct need need);

#endif
