/*
 * A slow, endless walk over the index. It notices damage, and settles the commits whose
 * records were lost. After a crash or a lost record it owes one whole lap, which it makes quickly.
 */
#ifndef DAEMON_SCAN_SWEEP_H
#define DAEMON_SCAN_SWEEP_H

#include "daemon/tiers/tiers.h"

void sweep_in_background(struct tiers *tiers);

/* Sweeps one round's part of what is owed. */
void sweep_pay_debt(struct tiers *tiers);

void sweep_pay_whole_debt(struct tiers *tiers);

#endif
