/* Another project's server, run privately on a Unix socket. All of these complain on failure. */
#ifndef HCBENCH_PEERS_SERVER_H
#define HCBENCH_PEERS_SERVER_H

#include "tools/hcbench/harness/process.h"
#include "tools/hcbench/harness/scratch.h"

#include <stddef.h>
#include <sys/un.h>

/* Starts zeroed. */
struct server {
    const char *name;
    struct scratch folder;
    struct process process;
    struct sockaddr_un address;
    int connection;
};

/* Chooses the socket's path, for the arguments. */
int server_prepare(struct server *server);
/* The first argument is the program's name on $PATH. Returns once it listens. */
int server_start(struct server *server, const char **arguments);

/* These two take the structure as a peer's state. */
int server_attach(void *state);
void server_stop(void *state);

#define SERVER_MAX_BATCH 128

struct peer_key;

/* Sets from 1 to SERVER_MAX_BATCH keys in one round trip. */
typedef int server_store(const struct server *server, const struct peer_key *keys, size_t count);

int server_store_in_batches(const struct server *server, server_store *store, const struct peer_key *keys,
                            size_t count, size_t batch);

#endif
