/* What makes a daemon the only one of its name, socket and state folder, and the files that go with those. */
#ifndef DAEMON_LIFECYCLE_INSTANCE_H
#define DAEMON_LIFECYCLE_INSTANCE_H

#include "daemon/config/options.h"
#include "daemon/system/shared_memory.h"
#include "shm/layout.h"

enum instance_lock {
    LOCK_NAME,
    LOCK_SOCKET,
    LOCK_STATE,
    LOCK_COUNT,
};

struct instance {
    const struct options *options;
    int locks[LOCK_COUNT];
    bool made_lock[LOCK_COUNT];
    int state_folder;
    struct beacon *beacon;
    int beacon_read_only;
};

/*
 * Takes the locks, or keeps those of `inherited` (LOCK_COUNT; may be NULL). Logs the cause of a failure, and
 * then has changed nothing of another daemon's.
 */
int instance_open(struct instance *instance, const struct options *options, const int *inherited);

/* `leave_no_trace` removes the lock files that this daemon made, for a start that has failed. */
void instance_close(struct instance *instance, bool leave_no_trace);

/* Unlinks all of the instance's shared memory. */
void instance_unlink_memory(const struct instance *instance);

#endif
