/* One run of the checker, and what its supervisor does to the daemon. */
#ifndef HCBENCH_VERIFY_TRIAL_H
#define HCBENCH_VERIFY_TRIAL_H

#include "tools/hcbench/harness/daemon.h"
#include "tools/hcbench/verify/crew.h"

struct trial {
    struct board *board;
    struct daemon *daemon;
    struct crew crew;
    struct random random;
    uint64_t pool_size; /* the usual one */
    bool has_passing_pool;
    size_t round;         /* in the schedule of faults, which runs on from one profile to the next */
    uint64_t attachments; /* the daemon's count at the last audit */
};

/* All these fail with -EILSEQ on a violation, with -EINTR, or having complained. */

/* faults.c. Each begins and ends with a daemon that serves. */
int fault_kill_daemon(struct trial *trial);
int fault_restart(struct trial *trial);
int fault_upgrade(struct trial *trial);
int fault_reboot(struct trial *trial);
int fault_change_pools(struct trial *trial);

/* audit.c */
int trial_learn_largest_value(struct board *board);
int trial_change_pool(struct trial *trial, const char *operation, const char *name, uint64_t size);
int trial_audit(struct trial *trial);
int trial_audit_leaks(struct trial *trial); /* once the clients are gone */

#endif
