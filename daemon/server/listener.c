#include "daemon/server/listener.h"

#include <errno.h>
#include <stdbool.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "daemon/system/log.h"

static int new_socket(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
}

static bool is_abandoned(const struct sockaddr_un *address)
{
    int probe = new_socket();
    bool refused = probe >= 0 && connect(probe, (const struct sockaddr *)address, sizeof(*address)) < 0 &&
                   errno == ECONNREFUSED;

    if (probe >= 0)
        close(probe);
    return refused;
}

/* Only a socket on which nobody listens is ours to replace. */
static int clear_path(const struct sockaddr_un *address)
{
    const char *path = address->sun_path;
    struct stat status;

    if (lstat(path, &status) < 0)
        return 0;
    if (S_ISSOCK(status.st_mode) && is_abandoned(address))
        return unlink(path) < 0 ? log_failure(-errno, "cannot remove the old socket %s", path) : 0;
    log_error("%s %s.\nGive another --socket.", path,
              S_ISSOCK(status.st_mode) ? "is in use by another program" : "exists and is not a socket");
    return -EADDRINUSE;
}

int listener_bind(const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};

    if (strlen(path) >= sizeof(address.sun_path))
        return log_failure(-ENAMETOOLONG, "cannot listen on %s", path);
    memcpy(address.sun_path, path, strlen(path));

    int error = clear_path(&address);

    if (error < 0)
        return error;

    int descriptor = new_socket();
    mode_t mask = umask(0111); /* anyone may connect; credentials decide what they may do */

    if (descriptor < 0 || bind(descriptor, (const struct sockaddr *)&address, sizeof(address)) < 0)
        error = log_failure(-errno, "cannot listen on %s", path);
    umask(mask);
    if (error < 0 && descriptor >= 0)
        close(descriptor);
    return error < 0 ? error : descriptor;
}
