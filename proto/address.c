#include "proto/address.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

static int fitted(int length, size_t capacity)
{
    return length >= 0 && (size_t)length < capacity ? 0 : -ENAMETOOLONG;
}

bool proto_is_own_folder(const char *path)
{
    struct stat status;

    return path && path[0] == '/' && stat(path, &status) == 0 && S_ISDIR(status.st_mode) &&
           status.st_uid == geteuid() && access(path, W_OK) == 0;
}

static int system_socket(const char *name, char *path, size_t capacity)
{
    return fitted(snprintf(path, capacity, PROTO_SYSTEM_FOLDER "/%s.sock", name), capacity);
}

static int fallback_socket(const char *name, char *path, size_t capacity)
{
    return fitted(snprintf(path, capacity, PROTO_FALLBACK_FOLDER "/%s.sock", geteuid(), name), capacity);
}

int proto_default_socket(const char *name, char *path, size_t capacity)
{
    const char *runtime = secure_getenv("XDG_RUNTIME_DIR");

    if (geteuid() == 0)
        return system_socket(name, path, capacity);
    if (proto_is_own_folder(runtime))
        return fitted(snprintf(path, capacity, "%s/hcd/%s.sock", runtime, name), capacity);
    return fallback_socket(name, path, capacity);
}

/* Anyone could have put a socket under /tmp. */
static bool is_own_socket(const char *path)
{
    struct stat status;

    return lstat(path, &status) == 0 && S_ISSOCK(status.st_mode) && status.st_uid == geteuid();
}

int proto_find_socket(char *path, size_t capacity)
{
    const char *given = secure_getenv(PROTO_SOCKET_VARIABLE);

    if (given && given[0] != '\0')
        return fitted(snprintf(path, capacity, "%s", given), capacity);
    if (proto_default_socket(PROTO_DEFAULT_NAME, path, capacity) == 0 && is_own_socket(path))
        return 0;
    if (fallback_socket(PROTO_DEFAULT_NAME, path, capacity) == 0 && is_own_socket(path))
        return 0;
    return system_socket(PROTO_DEFAULT_NAME, path, capacity);
}
