#include "tools/hcbench/peers/memcached_server.h"

#include "tools/hcbench/harness/clock.h"
#include "tools/hcbench/harness/console.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#define START_SECONDS 10
#define FIXED_ARGUMENTS 7

const char *memcached_obstacle(void)
{
    char path[PATH_MAX];
    return process_find_program("memcached", path) ? NULL : "there is no memcached on $PATH";
}

static int connect_to(const struct sockaddr_un *address)
{
    int connection = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connection < 0)
        return -errno;
    if (connect(connection, (const struct sockaddr *)address, sizeof *address) == 0)
        return connection;
    int error = -errno;
    close(connection);
    return error;
}

static int await_socket(struct memcached *server, const char *log_path)
{
    for (uint64_t start = clock_now(); !process_interrupted(); clock_nap()) {
        int connection = connect_to(&server->address);
        if (connection >= 0)
            return close(connection);
        if (!process_running(&server->process))
            return process_complain(&server->process, "memcached", log_path);
        if (clock_seconds_since(start) > START_SECONDS)
            return complain(-ETIMEDOUT, "memcached did not start within %d s", START_SECONDS);
    }
    return -EINTR;
}

int memcached_start(struct memcached *server, uint64_t memory, const char *const *settings)
{
    char program[PATH_MAX];
    if (!process_find_program("memcached", program))
        return complain(-ENOENT, "there is no memcached on $PATH");
    int error = scratch_create(SCRATCH_SOCKETS, &server->folder);
    if (error)
        return error;

    char log_path[SCRATCH_FILE_SIZE];
    char megabytes[24];
    server->address.sun_family = AF_UNIX;
    (void)snprintf(server->address.sun_path, sizeof server->address.sun_path, "%.100s/socket",
                   server->folder.path);
    (void)snprintf(log_path, sizeof log_path, "%s/log", server->folder.path);
    (void)snprintf(megabytes, sizeof megabytes, "%" PRIu64, memory >> 20);
    /* Only root heeds -u. */
    const char *arguments[FIXED_ARGUMENTS + MEMCACHED_MAX_SETTINGS + 1] = {
        program, "-s", server->address.sun_path, "-m", megabytes, "-u", "root"};
    for (size_t i = 0; i < MEMCACHED_MAX_SETTINGS && settings[i]; i++)
        arguments[FIXED_ARGUMENTS + i] = settings[i];
    error = process_spawn(arguments, log_path, &server->process);
    return error ? error : await_socket(server, log_path);
}

void memcached_stop(struct memcached *server)
{
    process_kill(&server->process);
    scratch_remove(&server->folder);
}

int memcached_connect(const struct memcached *server)
{
    int connection = connect_to(&server->address);
    return connection < 0 ? complain(connection, "cannot reach memcached: %s", strerror(-connection)) : connection;
}
