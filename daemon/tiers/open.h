/* Opening and closing the tiers below DRAM. */
#ifndef DAEMON_TIERS_OPEN_H
#define DAEMON_TIERS_OPEN_H

#include "daemon/flash/plan.h"
#include "daemon/tiers/tiers.h"

struct flash_start {
    const struct options *options;
    const struct flash_plan *plan;
    uint64_t trusted_id; /* the shared memory that may be resumed; 0 for none */
    uint64_t token;      /* failing that, the clean stop whose index may be loaded; 0 for none */
};

/* Logs the cause of a failure. The caller records flash->id in the ledger once it is right to trust it. */
int flash_open(struct tiers *tiers, const struct flash_start *start);

/* Finishes all I/O. A token other than 0 lets the contents outlive the shared memory. */
int flash_seal(struct tiers *tiers, uint64_t token);

void flash_close(struct tiers *tiers);

void flash_unlink_memory(const char *instance);

/* Call when the subscriptions have changed. */
void flash_watch_departures(struct tiers *tiers);

#endif
