/* The shared memory that a stopped daemon has left for its next start. */
#ifndef TOOLS_HCCTL_LEFTOVERS_H
#define TOOLS_HCCTL_LEFTOVERS_H

/*
 * Frees that of the daemon that last listened on the socket. -ENOENT: it left none that this user may open.
 * -EBUSY: a daemon of its name is running.
 */
int leftovers_drop(const char *socket);

#endif
