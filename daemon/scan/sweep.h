/*
 * A slow, endless walk over the index. It drops expired items, notices damage, and settles the commits whose
 * records were lost. After a crash or a lost record it owes one whole lap, which it makes quickly.
 *
 * It is also the reaper: while it meets expired items it hurries, in slices with rests between them.
 */
#ifndef DAEMON_SCAN_SWEEP_H
#define DAEMON_SCAN_SWEEP_H

#include "daemon/scan/scanner.h"

void sweep_in_background(struct scanner *scanner);

/* Sweeps one round's part of what is owed, or a slice if it hurries. */
void sweep_pay_debt(struct scanner *scanner);

void sweep_pay_whole_debt(struct scanner *scanner);

#endif
