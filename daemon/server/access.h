/* Who may do what, by the credentials of a socket's peer. */
#ifndef DAEMON_SERVER_ACCESS_H
#define DAEMON_SERVER_ACCESS_H

#include <sys/socket.h>

#include "daemon/config/options.h"

/* Each may do what those before it may. */
enum role {
    ROLE_NONE,
    ROLE_READER,
    ROLE_WRITER,
    ROLE_ADMIN,
};

/* The daemon's own user and root are admins. An id that may be unmapped matches no list but "*". */
enum role access_role(const struct options *options, int socket, struct ucred *peer);

#endif
