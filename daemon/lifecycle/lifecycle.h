/*
 * Starting and stopping the cache.
 *
 * A clean stop seals the arena, brings flash in step with it, and writes one fresh token to flash, the
 * snapshot and, last, the state file. The token says that nothing has been written since, so a start erases
 * it from the state file before it unseals.
 *
 * Each start and stop also raises the run number in the ledger, the arena, the beacon and the state file, in
 * that order. The last two are the witnesses: an arena is resumed only if one of them names it and neither
 * has seen a later run, and its ledger is of the same run or was cut short in raising it.
 */
#ifndef DAEMON_LIFECYCLE_LIFECYCLE_H
#define DAEMON_LIFECYCLE_LIFECYCLE_H

#include "daemon/cache.h"
#include "daemon/lifecycle/instance.h"
#include "daemon/lifecycle/plan.h"

/*
 * For an upgrade: whether there is room for the plan in place of the running daemon's cache, and its flash
 * may be taken. Changes nothing. Logs the cause of a failure.
 */
int lifecycle_check(const struct options *options, const struct plan *plan,
                    bool (*is_held)(const char *path));

/* Opens a closed cache, as warm as is provably right, and unseals it. Logs the cause of a failure. */
int lifecycle_start(struct cache *cache, const struct instance *instance, const struct plan *plan);

enum stop_kind {
    STOP_KEEP,      /* sealed, with everything kept */
    STOP_DROP,      /* the same, and then the shared memory is freed */
    STOP_HAND_OVER, /* for a successor that starts at once; clients go on writing */
    STOP_DAMAGED,   /* nothing is kept */
};

/* Closes the cache, even if it fails. Logs the cause of a failure. */
int lifecycle_stop(struct cache *cache, const struct instance *instance, enum stop_kind kind);

/* Raises the run number and writes the state file. */
int lifecycle_record(struct store *store, const struct instance *instance, uint64_t token);

#endif
