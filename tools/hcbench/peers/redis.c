/* A private Redis on a Unix socket, with persistence off. As for memcached, this client parses nothing. */
#include "tools/hcbench/peers/peer.h"

#include "tools/hcbench/peers/server.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#define PROGRAM "redis-server"
#define LONGEST_MESSAGE 160
#define HIT_HEADER "$100\r\n"
#define HIT_SIZE (sizeof HIT_HEADER - 1 + PEER_VALUE_SIZE + 2)
#define STORED "+OK\r\n"
#define STORED_SIZE (sizeof STORED - 1)

_Static_assert(PEER_KEY_SIZE == 16 && PEER_VALUE_SIZE == 100, "the messages spell them out");

static const char *obstacle(void)
{
    char path[PATH_MAX];
    return process_find_program(PROGRAM, path) ? NULL : "there is no " PROGRAM " on $PATH";
}

static int start(void *state, const struct peer_setup *setup)
{
    struct server *server = state;
    char memory[24];
    (void)snprintf(memory, sizeof memory, "%" PRIu64, setup->memory);
    const char *arguments[] = {PROGRAM,
                               "--port",
                               "0",
                               "--unixsocket",
                               server->address.sun_path,
                               "--save",
                               "",
                               "--dir",
                               server->folder.path,
                               "--maxmemory",
                               memory,
                               "--maxmemory-policy",
                               "allkeys-lru",
                               NULL};
    int error = server_prepare(server);
    return error ? error : server_start(server, arguments);
}

/* Reads `size` bytes, or a whole line of an error or a miss. Returns how many. */
static ssize_t exchange(const struct server *server, const char *request, const char *end, char *reply,
                        size_t size)
{
    if (send(server->connection, request, (size_t)(end - request), 0) != end - request)
        return complain(-EPIPE, "cannot write to Redis");
    size_t done = 0;
    do {
        ssize_t part = recv(server->connection, reply + done, size - done, 0);
        if (part <= 0)
            return complain(-EPIPE, "cannot read Redis's reply");
        done += (size_t)part;
    } while (done < size && !(reply[done - 1] == '\n' && (reply[0] == '-' || reply[1] == '-')));
    return (ssize_t)done;
}

static char *write_command(char *at, const char *head, const struct peer_key *key)
{
    return stpcpy(mempcpy(stpcpy(at, head), key, sizeof *key), "\r\n");
}

static ssize_t get(void *state, const struct peer_key *keys, size_t count)
{
    ssize_t found = 0;
    for (const struct peer_key *key = keys; key < keys + count; key++) {
        char request[LONGEST_MESSAGE];
        char reply[HIT_SIZE];
        ssize_t size = exchange(state, request, write_command(request, "*2\r\n$3\r\nGET\r\n$16\r\n", key),
                                reply, HIT_SIZE);
        if (size < 0)
            return size;
        found += size == HIT_SIZE && peer_value_fits(key, reply + sizeof HIT_HEADER - 1, PEER_VALUE_SIZE);
    }
    return found;
}

static int store(const struct server *server, const struct peer_key *keys, size_t count)
{
    char request[SERVER_MAX_BATCH * LONGEST_MESSAGE];
    char reply[SERVER_MAX_BATCH * STORED_SIZE];
    char *end = request;
    for (const struct peer_key *key = keys; key < keys + count; key++) {
        end = stpcpy(write_command(end, "*3\r\n$3\r\nSET\r\n$16\r\n", key), HIT_HEADER);
        peer_value_label(key, memset(end, 0, PEER_VALUE_SIZE));
        end = stpcpy(end + PEER_VALUE_SIZE, "\r\n");
    }
    ssize_t size = exchange(server, request, end, reply, count * STORED_SIZE);
    if (size < 0)
        return (int)size;
    return memchr(reply, '-', (size_t)size) ? complain(-EIO, "Redis refused a set") : 0;
}

static int set(void *state, const struct peer_key *keys, size_t count)
{
    return server_store_in_batches(state, store, keys, count, 1);
}

static int fill(void *state, struct peer_key *keys, size_t count)
{
    return server_store_in_batches(state, store, keys, count, SERVER_MAX_BATCH);
}

const struct peer redis_peer = {
    .name = "redis",
    .state_size = sizeof(struct server),
    .evicts = true,
    .is_server = true,
    .obstacle = obstacle,
    .start = start,
    .stop = server_stop,
    .attach = server_attach,
    .get = get,
    .set = set,
    .fill = fill,
};
