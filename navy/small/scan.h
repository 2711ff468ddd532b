/* Visiting every record. scan.c says how. */
#ifndef NAVY_SMALL_SCAN_H
#define NAVY_SMALL_SCAN_H

#include "navy/small/small.h"

int scan_start(struct small *small, uint64_t cursor, uint64_t end_cursor,
               const struct navy_scan_callbacks *callbacks, void *context);
void scans_advance(struct small *small);
void scans_stop(struct small *small);

#endif
