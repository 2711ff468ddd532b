/*
 * A private memcached on a Unix socket. Every request and reply has a known size, so this client spends one
 * write and one read on each, and no time on parsing: no client library could be faster.
 */
#include "tools/hcbench/peers/peer.h"

#include "tools/hcbench/peers/memcached_server.h"
#include "tools/hcbench/terminal/console.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>

#define LONGEST_MESSAGE 192

#define QUOTE(text) #text
#define DIGITS(number) QUOTE(number)
#define LENGTH(literal) (sizeof(literal) - 1)

#define SET_ARGUMENTS " 0 0 " DIGITS(PEER_VALUE_SIZE)
#define HIT_HEADER_SIZE (LENGTH("VALUE ") + PEER_KEY_SIZE + LENGTH(" 0 " DIGITS(PEER_VALUE_SIZE) "\r\n"))
#define HIT_SIZE (HIT_HEADER_SIZE + PEER_VALUE_SIZE + LENGTH("\r\nEND\r\n"))

static int start(void *context, const struct peer_setup *setup)
{
    char options[64];
    /*
     * A hash table that never has to grow; one thread for the one client; no CAS field. The flat LRU needs no
     * background thread, which can fall behind and make sets fail.
     */
    (void)snprintf(options, sizeof options, "hashpower=%d,no_lru_maintainer,no_lru_crawler",
                   64 - __builtin_clzll(setup->memory / PEER_VALUE_SIZE));
    return memcached_start(context, setup->memory, (const char *[]){"-o", options, "-t", "1", "-C", NULL});
}

/* Returns the size of the reply, which is whole once it ends in CRLF, or for a hit in END. */
static ssize_t exchange(const struct server *server, const char *request, const char *end,
                        char reply[LONGEST_MESSAGE])
{
    if (send(server->connection, request, (size_t)(end - request), 0) != end - request)
        return complain(-EPIPE, "cannot write to memcached");
    size_t size = 0;
    do {
        ssize_t part = recv(server->connection, reply + size, LONGEST_MESSAGE - size, 0);
        if (part <= 0)
            return complain(-EPIPE, "cannot read memcached's reply");
        size += (size_t)part;
    } while (reply[size - 1] != '\n' ||
             (size < HIT_SIZE && memcmp(reply, "VALUE", size < 5 ? size : 5) == 0));
    return (ssize_t)size;
}

static char *write_command(char *at, const char *verb, const struct peer_key *key, const char *rest)
{
    return stpcpy(mempcpy(stpcpy(at, verb), key, sizeof *key), rest);
}

static char *write_set(char *at, const struct peer_key *key, bool wants_reply)
{
    at = write_command(at, "set ", key, wants_reply ? SET_ARGUMENTS "\r\n" : SET_ARGUMENTS " noreply\r\n");
    peer_value_label(key, memset(at, 0, PEER_VALUE_SIZE));
    return stpcpy(at + PEER_VALUE_SIZE, "\r\n");
}

static ssize_t get(void *context, const struct peer_key *keys, size_t count)
{
    ssize_t found = 0;
    for (const struct peer_key *key = keys; key < keys + count; key++) {
        char request[LONGEST_MESSAGE];
        char reply[LONGEST_MESSAGE];
        ssize_t size = exchange(context, request, write_command(request, "get ", key, "\r\n"), reply);
        if (size < 0)
            return size;
        found += size == HIT_SIZE && peer_value_fits(key, reply + HIT_HEADER_SIZE, PEER_VALUE_SIZE);
    }
    return found;
}

/* Only the last set asks for a reply. */
static int store(const struct server *server, const struct peer_key *keys, size_t count)
{
    char request[SERVER_MAX_BATCH * LONGEST_MESSAGE];
    char reply[LONGEST_MESSAGE];
    char *end = request;
    for (size_t i = 0; i + 1 < count; i++)
        end = write_set(end, &keys[i], false);
    ssize_t size = exchange(server, request, write_set(end, &keys[count - 1], true), reply);
    if (size < 0)
        return (int)size;
    if (size != LENGTH("STORED\r\n") || memcmp(reply, "STORED", LENGTH("STORED")) != 0)
        return complain(-EIO, "memcached refused a set: %.*s", (int)size - 2, reply);
    return 0;
}

static int set(void *context, const struct peer_key *keys, size_t count)
{
    return server_store_in_batches(context, store, keys, count, 1);
}

static int fill(void *context, struct peer_key *keys, size_t count)
{
    return server_store_in_batches(context, store, keys, count, SERVER_MAX_BATCH);
}

const struct peer memcached_peer = {
    .name = "memcached",
    .state_size = sizeof(struct server),
    .evicts = true,
    .is_server = true,
    .obstacle = memcached_obstacle,
    .start = start,
    .stop = server_stop,
    .attach = server_attach,
    .get = get,
    .set = set,
    .fill = fill,
};
