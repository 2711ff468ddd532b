#include "tools/hcbench/peers/server.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/peers/peer.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/param.h>
#include <sys/socket.h>
#include <unistd.h>

#define START_SECONDS 30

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

static int await_socket(struct server *server, const char *log_path)
{
    for (uint64_t start = clock_now(); !process_interrupted(); clock_nap()) {
        int connection = connect_to(&server->address);
        if (connection >= 0)
            return close(connection);
        if (!process_running(&server->process))
            return process_complain(&server->process, server->name, log_path);
        if (clock_seconds_since(start) > START_SECONDS)
            return complain(-ETIMEDOUT, "%s did not start within %d s", server->name, START_SECONDS);
    }
    return -EINTR;
}

int server_prepare(struct server *server)
{
    int error = scratch_create(SCRATCH_SOCKETS, &server->folder);
    server->address.sun_family = AF_UNIX;
    (void)snprintf(server->address.sun_path, sizeof server->address.sun_path, "%.100s/socket",
                   server->folder.path);
    return error;
}

int server_start(struct server *server, const char **arguments)
{
    char program[PATH_MAX];
    char log_path[SCRATCH_FILE_SIZE];
    server->name = arguments[0];
    if (!process_find_program(server->name, program))
        return complain(-ENOENT, "there is no %s on $PATH", server->name);
    (void)snprintf(log_path, sizeof log_path, "%s/log", server->folder.path);
    arguments[0] = program;
    int error = process_spawn(arguments, log_path, &server->process);
    arguments[0] = server->name;
    return error ? error : await_socket(server, log_path);
}

int server_attach(void *state)
{
    struct server *server = state;
    server->connection = connect_to(&server->address);
    if (server->connection < 0)
        return complain(server->connection, "cannot reach %s: %s", server->name,
                        strerror(-server->connection));
    return 0;
}

void server_stop(void *state)
{
    struct server *server = state;
    process_kill(&server->process);
    scratch_remove(&server->folder);
}

int server_store_in_batches(const struct server *server, server_store *store, const struct peer_key *keys,
                            size_t count, size_t batch)
{
    int error = 0;
    for (size_t i = 0; i < count && !error; i += batch)
        error = store(server, keys + i, MIN(count - i, batch));
    return error;
}
