#include "tools/hcbench/verify/client/loop.h"

#include "tools/hcbench/clock.h"
#include "tools/hcbench/terminal/console.h"
#include "tools/hcbench/verify/client/client.h"

#include <errno.h>
#include <stdlib.h>

#define LISTENING_WRITERS 2
#define HASTY_TIMEOUT_MS 10

static const struct operation *const tables[] = {
    read_operations,    write_operations,  handle_operations, election_operations, conditional_operations,
    counter_operations, link_operations,   load_operations,   ttl_operations,      map_operations,
    compact_operations, object_operations, sweep_operations,  event_operations,
};

#define TABLE_COUNT (sizeof tables / sizeof *tables)

/* In one pass: each entry displaces the choice so far with its share of the weight so far. */
static const struct operation *choose_operation(struct client *client)
{
    const struct operation *chosen = tables[0];
    unsigned total = 0;
    for (size_t i = 0; i < TABLE_COUNT; i++) {
        for (const struct operation *operation = tables[i]; operation->run; operation++) {
            total += operation->weight;
            if (random_unit(&client->random) * total < operation->weight)
                chosen = operation;
        }
    }
    return chosen;
}

static int find_pool(struct client *client, const char *name, int *out)
{
    while ((*out = hc_pool_id(client->cache, name)) == -ETIMEDOUT)
        clock_nap();
    return *out < 0 ? board_fail(client->board, client->writer, "pool %s has vanished: %s", name,
                                 hc_strerror(*out))
                    : 0;
}

static int attach(struct client *client)
{
    int error;
    while ((error = hc_open(client->board->socket_path, 0, &client->cache)) == -ECONNREFUSED ||
           error == -ETIMEDOUT)
        clock_nap();
    if (error)
        return board_fail(client->board, client->writer, "a client cannot attach: %s", hc_strerror(error));
    error = find_pool(client, ELECTION_POOL, &client->election_pool);
    if (!error)
        error = find_pool(client, COMPACT_POOL, &client->compact_pool);
    if (error)
        return error;
    client->listens = client->writer < LISTENING_WRITERS && client_one_in(client, 3);
    /* Some give up on the daemon quickly, so that its replies come late. */
    return client_one_in(client, 3) ? hc_set_timeout(client->cache, HASTY_TIMEOUT_MS) : 0;
}

int client_run(struct board *board, unsigned writer, uint64_t serial)
{
    struct client client = {board, writer, .random = random_seeded(board->seed, serial)};
    client.buffer = malloc(client_buffer_size(&client));
    int error = client.buffer ? attach(&client) : complain(-ENOMEM, "out of memory");
    board->writers[writer].attached = !error;
    while (!error && !board->witness)
        error = choose_operation(&client)->run(&client);
    free(client.buffer);
    return error;
}
