#include "daemon/server/unmapped.h"

#include <errno.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define DEFAULT_OVERFLOW_ID 65534
#define NO_ID UINT32_MAX /* also the number of ids that there are */

/* Read once, so that a later shortage of descriptors cannot change who is admitted. */
static pthread_once_t once = PTHREAD_ONCE_INIT;
static uint32_t doubtful_user, doubtful_group;

/* Adds up the last number of each line of a file. Returns a negative errno if it cannot be opened. */
static int64_t sum_last_column(const char *path)
{
    FILE *file = fopen(path, "re");
    int64_t sum = 0;

    if (!file)
        return -errno;
    for (char line[64]; fgets(line, sizeof(line), file);) {
        const char *space = strrchr(line, ' ');

        sum += strtoll(space ? space : line, NULL, 10);
    }
    (void)fclose(file);
    return sum;
}

/* A map's ranges cannot overlap, so it is complete if their lengths add up to the number of ids. */
static bool maps_every_id(const char *map_path)
{
    int64_t mapped = sum_last_column(map_path);

    /* A kernel without user namespaces has no maps. Without /proc, there is no telling. */
    return mapped == NO_ID || (mapped == -ENOENT && access("/proc/self/status", F_OK) == 0);
}

static uint32_t find_doubtful_id(const char *map_path, const char *overflow_path)
{
    if (maps_every_id(map_path))
        return NO_ID;

    int64_t overflow = sum_last_column(overflow_path);

    return overflow < 0 ? DEFAULT_OVERFLOW_ID : (uint32_t)overflow;
}

static void find_doubtful_ids(void)
{
    doubtful_user = find_doubtful_id("/proc/self/uid_map", "/proc/sys/kernel/overflowuid");
    doubtful_group = find_doubtful_id("/proc/self/gid_map", "/proc/sys/kernel/overflowgid");
}

bool user_may_be_unmapped(uid_t user)
{
    pthread_once(&once, find_doubtful_ids);
    return user == doubtful_user;
}

bool group_may_be_unmapped(gid_t group)
{
    pthread_once(&once, find_doubtful_ids);
    return group == doubtful_group;
}

static bool is_own_child(pid_t pid)
{
    return pid > 0 && waitid(P_PID, (id_t)pid, &(siginfo_t){0}, WEXITED | WNOHANG | WNOWAIT) == 0;
}

/*
 * The kernel compares the true users when it decides who may signal whom, and signal 0 only asks. The process
 * is named by a descriptor, since its number may have been reused. A kernel that cannot give one leaves only
 * the daemon's own children, the memcached front ends, to be trusted.
 */
bool peer_proves_own_user(int socket, pid_t pid)
{
    int process;

    if (getsockopt(socket, SOL_SOCKET, SO_PEERPIDFD, &process, &(socklen_t){sizeof(process)}) < 0)
        return errno == ENOPROTOOPT && is_own_child(pid);

    bool may_signal = syscall(SYS_pidfd_send_signal, process, 0, NULL, 0) == 0;

    close(process);
    return may_signal;
}
