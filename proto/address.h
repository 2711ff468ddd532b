/* Where a daemon's socket is, unless it is told otherwise. */
#ifndef PROTO_ADDRESS_H
#define PROTO_ADDRESS_H

#include <stdbool.h>
#include <stddef.h>

#define PROTO_DEFAULT_NAME "default"
#define PROTO_SOCKET_VARIABLE "HCD_SOCKET"
#define PROTO_SYSTEM_FOLDER "/run/hcd"
#define PROTO_FALLBACK_FOLDER "/tmp/hcd-%u" /* for a user without $XDG_RUNTIME_DIR */

/* Whether the path is a folder that this user owns and can write to. NULL is not. */
bool proto_is_own_folder(const char *path);

/* Where this user's daemon of that name listens. -ENAMETOOLONG if the path does not fit. */
int proto_default_socket(const char *name, char *path, size_t capacity);

/* Where a client connects: $HCD_SOCKET, then the user's default daemon, then the system's. */
int proto_find_socket(char *path, size_t capacity);

#endif
