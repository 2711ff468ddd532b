/* What the daemon needs to know of the host. */
#ifndef DAEMON_SYSTEM_HOST_H
#define DAEMON_SYSTEM_HOST_H

#include <stdint.h>

/* Differs between boots. */
uint64_t host_boot_id(void);

/* How far this process's time namespace sets CLOCK_BOOTTIME ahead of the host's, in nanoseconds. */
int64_t host_boot_time_shift(void);

/* Never 0 or UINT64_MAX. */
uint64_t host_random_id(void);

/*
 * What could still be allocated without reclaim of anything but caches: the least of the host's and the
 * cgroups'.
 */
uint64_t host_available_memory(void);

/* Rises when the host reclaims memory for itself, but not when a cgroup does so at its own limit. */
uint64_t host_pages_scanned(void);

enum {
    STALLS_OF_HOST,
    STALLS_OF_GROUP,
    STALL_SCOPES,
};

/*
 * The microseconds for which all tasks have been stalled on memory: the host's, and those of this process's
 * cgroup.
 */
void host_memory_stalls(uint64_t *out);

#endif
