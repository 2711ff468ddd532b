/*
 * In a user namespace, every user or group that has no mapping reads as one overflow id, usually 65534. That
 * id then says nothing of who a peer is, even if it is also the number of a real user or group.
 */
#ifndef DAEMON_SERVER_UNMAPPED_H
#define DAEMON_SERVER_UNMAPPED_H

#include <stdbool.h>
#include <sys/socket.h>
#include <sys/types.h>

#ifndef SO_PEERPIDFD
#define SO_PEERPIDFD 77 /* since Linux 6.5 */
#endif

/* Both are false for every id outside user namespaces, where all ids are mapped. */
bool user_may_be_unmapped(uid_t user);
bool group_may_be_unmapped(gid_t group);

/* For a peer whose user reads as this process's own but may be unmapped: is it really the same user? */
bool peer_proves_own_user(int socket, pid_t pid);

#endif
